// WebRTC's echo canceller with none of its other treatments, as three C functions for cancellers.py.

#include <modules/audio_processing/include/audio_processing.h>

using webrtc::AudioProcessing;

static constexpr int RATE_HZ = 48000, FRAMES = RATE_HZ / 100;

extern "C" AudioProcessing *open_canceller() {
    AudioProcessing::Config config;
    config.pipeline.multi_channel_render = true;
    config.echo_canceller.enabled = true;
    config.residual_echo_detector.enabled = false;
    AudioProcessing *canceller = webrtc::AudioProcessingBuilder().Create();
    canceller->ApplyConfig(config);
    return canceller;
}

// `played` holds the left channel and then the right. `heard` is cleaned in place.
extern "C" void cancel(AudioProcessing *canceller, float *heard, float *played) {
    const webrtc::StreamConfig mono(RATE_HZ, 1), stereo(RATE_HZ, 2);
    float *channels[] = {played, played + FRAMES};
    canceller->ProcessReverseStream(channels, stereo, stereo, channels);
    canceller->ProcessStream(&heard, mono, mono, &heard);
}

extern "C" void close_canceller(AudioProcessing *canceller) { delete canceller; }
