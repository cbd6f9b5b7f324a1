/* LV2's calls, passed on to the compiled engine. Only the host's bypass is done here. sources.py writes tables.h. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <math.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>

#define HIDDEN __attribute__((visibility("hidden")))
#define COUNT(array) (sizeof(array) / sizeof(*(array)))

/* The little that we use of LV2 and FFTW is declared here, so that a build needs no development package. */
typedef struct Descriptor {
    const char *uri;
    void *(*instantiate)(const struct Descriptor *, double rate_hz, const char *bundle, const void *features);
    void (*connect_port)(void *, uint32_t port, void *data);
    void (*activate)(void *);
    void (*run)(void *, uint32_t frames);
    void (*deactivate)(void *);
    void (*cleanup)(void *);
    const void *(*extension_data)(const char *uri);
} Descriptor;

enum { FFTW_ESTIMATE = 1 << 6 };
static struct {
    void *(*plan_forward)(int size, void *source, void *target, unsigned flags);
    void *(*plan_inverse)(int size, void *source, void *target, unsigned flags);
    void (*forward)(void *plan, void *source, void *target);
    void (*inverse)(void *plan, void *source, void *target);
    void (*destroy_plan)(void *plan);
} fftw;
static pthread_mutex_t planner = PTHREAD_MUTEX_INITIALIZER; /* a host may make instances on several threads */

typedef void (*Entry)(void *, void *);

typedef struct {
    uint32_t offset; /* in the record of controls */
    double lowest, highest;
    enum { NUMBER, SWITCH, CHOICE } kind;
} Parameter;

typedef struct {
    uint32_t offset;
    enum { MEMORY, ENTRY, FORWARD_PLAN, INVERSE_PLAN } kind;
    uint32_t value;
} Relocation;

/* The engine's memory for one sample rate, before it has run. The graph comes first. */
typedef struct {
    double hz;
    size_t page_count;
    const uint32_t *page_numbers;
    size_t relocation_count;
    const Relocation *relocations;
    size_t controls_offset, block_offset;
    const double *latency_per_unit; /* samples, for each parameter */
} Rate;

enum { ENABLED = -1 }; /* in place of a parameter's number */

/* Its ports are the audio, then the latency, then the controls. The main inputs come first, and the outputs last. */
typedef struct {
    Descriptor descriptor;
    uint32_t audio_count;
    const uint32_t *slot_masks; /* for each audio port, the slots of a block that get its buffer */
    uint32_t channels;          /* of the output, and of the main input */
    uint32_t control_count;
    const int32_t *parameter_numbers;
    const double *defaults; /* for each parameter */
} Plugin;

static void *instantiate(const Descriptor *, double, const char *, const void *);
static void connect_port(void *, uint32_t, void *);
static void activate(void *);
static void run(void *, uint32_t);
static void cleanup(void *);
static const void *extension_data(const char *);
HIDDEN extern const char pages[];

#include "tables.h"

#define BYPASS_FADE_S 0.02
enum { MOST_CHANNELS = 2, PIECE_FRAMES = 1024, DRY_FRAMES = 2 * MOST_LATENCY_FRAMES };

/* The input is kept, so that it can be given back as late as the engine's output is. */
typedef struct {
    int is_wanted, has_started;
    uint32_t faded_frames; /* 0 while the engine is heard alone */
    uint32_t cursor;
    float dry[MOST_CHANNELS][DRY_FRAMES];
} Bypass;

typedef struct {
    const Plugin *plugin;
    const Rate *rate;
    char *memory;
    void **plans; /* one place for each relocation */
    uint32_t latency;
    Bypass bypass;
    float *ports[];
} Instance;

/* private_fftw.py says why the bundle has a copy. Deep binding keeps its calls to itself out of the host's FFTW. */
static void open_fftw(void)
{
    void *library = dlopen("$ORIGIN/" FFTW, RTLD_NOW | RTLD_LOCAL | RTLD_DEEPBIND);
    if (!library) {
        fprintf(stderr, "talkover: %s\n", dlerror());
        return;
    }
    fftw.plan_forward = dlsym(library, "fftwf_plan_dft_r2c_1d");
    fftw.plan_inverse = dlsym(library, "fftwf_plan_dft_c2r_1d");
    fftw.forward = dlsym(library, "fftwf_execute_dft_r2c");
    fftw.inverse = dlsym(library, "fftwf_execute_dft_c2r");
    fftw.destroy_plan = dlsym(library, "fftwf_destroy_plan");
}

/* The engine calls these two. */
HIDDEN void fftwf_execute_dft_r2c(void *plan, void *source, void *target)
{
    fftw.forward(plan, source, target);
}

HIDDEN void fftwf_execute_dft_c2r(void *plan, void *source, void *target)
{
    fftw.inverse(plan, source, target);
}

static void *make_plan(const Instance *self, const Relocation *relocation)
{
    /* An estimate only looks at how the two arrays are aligned, and that they differ. */
    char *source = self->memory, *target = self->memory + self->rate->page_count / 2 * PAGE_BYTES;
    return (relocation->kind == FORWARD_PLAN ? fftw.plan_forward : fftw.plan_inverse)(
        (int)relocation->value, source, target, FFTW_ESTIMATE);
}

static void *instantiate(const Descriptor *descriptor, double rate_hz, const char *bundle, const void *features)
{
    static pthread_once_t fftw_opened = PTHREAD_ONCE_INIT;
    const Plugin *plugin = (const Plugin *)descriptor;
    const Rate *rate = NULL;
    (void)bundle, (void)features;

    for (size_t index = 0; index < COUNT(rates); index++)
        if (fabs(rates[index].hz - rate_hz) < 0.5)
            rate = &rates[index];
    if (!rate) {
        fprintf(stderr, "talkover: the plug-in runs at " RATES_IN_WORDS " Hz, not at %g\n", rate_hz);
        return NULL;
    }
    if (!PROCESSOR_FITS) {
        fputs("talkover: the plug-in was built for a newer processor; use: talkover plugin --portable\n", stderr);
        return NULL;
    }
    pthread_once(&fftw_opened, open_fftw);
    if (!fftw.forward) {
        fputs("talkover: the bundle is not whole; copy all of its folder, or run: talkover plugin\n", stderr);
        return NULL;
    }

    Instance *self = calloc(1, sizeof(Instance) + (plugin->audio_count + 1 + plugin->control_count) * sizeof(float *));
    if (!self)
        return NULL;
    self->plugin = plugin;
    self->rate = rate;
    self->memory = aligned_alloc(PAGE_BYTES, rate->page_count * PAGE_BYTES);
    self->plans = calloc(rate->relocation_count, sizeof(void *));
    int whole = self->memory && self->plans;
    pthread_mutex_lock(&planner);
    for (size_t index = 0; whole && index < rate->relocation_count; index++)
        if (rate->relocations[index].kind >= FORWARD_PLAN)
            whole = (self->plans[index] = make_plan(self, &rate->relocations[index])) != NULL;
    pthread_mutex_unlock(&planner);
    if (!whole) {
        cleanup(self);
        return NULL;
    }
    activate(self); /* for a host that forgets to */
    return self;
}

static void connect_port(void *instance, uint32_t port, void *data)
{
    Instance *self = instance;
    if (port <= self->plugin->audio_count + self->plugin->control_count)
        self->ports[port] = data;
}

static double *control(const Instance *self, size_t parameter)
{
    return (double *)(self->memory + self->rate->controls_offset + parameters[parameter].offset);
}

/* Forgets all audio. Writing every page also maps it now, and not on the audio thread. */
static void activate(void *instance)
{
    Instance *self = instance;
    const Rate *rate = self->rate;

    for (size_t page = 0; page < rate->page_count; page++)
        memcpy(self->memory + page * PAGE_BYTES, pages + (size_t)rate->page_numbers[page] * PAGE_BYTES, PAGE_BYTES);
    for (size_t index = 0; index < rate->relocation_count; index++) {
        const Relocation *relocation = &rate->relocations[index];
        void *address = relocation->kind == MEMORY  ? self->memory + relocation->value
                        : relocation->kind == ENTRY ? (void *)entries[relocation->value]
                                                    : self->plans[index];
        memcpy(self->memory + relocation->offset, &address, sizeof(address));
    }
    for (size_t parameter = 0; parameter < COUNT(parameters); parameter++)
        *control(self, parameter) = self->plugin->defaults[parameter];
    post_controls(self->memory, self->memory + rate->controls_offset);
    memset(&self->bypass, 0, sizeof(self->bypass));
}

static double allowed_value(const Parameter *parameter, float given)
{
    double value = fmin(fmax(given, parameter->lowest), parameter->highest);
    return parameter->kind == SWITCH ? given > 0 : parameter->kind == CHOICE ? round(value) : value;
}

/* A value past its range stops at the end. NaN and +infinity are a host's fault, and change nothing. */
static void read_controls(Instance *self)
{
    const Plugin *plugin = self->plugin;
    float *const *ports = self->ports + plugin->audio_count + 1;
    double latency = 0;
    int changed = 0;

    for (uint32_t port = 0; port < plugin->control_count; port++) {
        int32_t number = plugin->parameter_numbers[port];
        int is_given = ports[port] && *ports[port] < INFINITY;
        if (number == ENABLED) {
            self->bypass.is_wanted = is_given ? *ports[port] <= 0 : self->bypass.is_wanted;
            continue;
        }
        double *held = control(self, number);
        if (is_given && *ports[port] != *held) {
            double value = allowed_value(&parameters[number], *ports[port]);
            changed |= value != *held;
            *held = value;
        }
        latency += *held * self->rate->latency_per_unit[number];
    }
    if (changed)
        post_controls(self->memory, self->memory + self->rate->controls_offset);
    self->latency = (uint32_t)lround(latency);
    if (self->ports[plugin->audio_count])
        *self->ports[plugin->audio_count] = (float)self->latency;
}

/* Before the engine runs, since an output may be the same buffer as an input. */
static void keep_input(Instance *self, uint32_t start, uint32_t frames)
{
    Bypass *bypass = &self->bypass;
    for (uint32_t channel = 0; channel < self->plugin->channels; channel++) {
        const float *input = self->ports[channel];
        for (uint32_t n = 0; n < frames; n++)
            bypass->dry[channel][(bypass->cursor + n) % DRY_FRAMES] = input ? input[start + n] : 0;
    }
}

/* The engine runs on behind a bypass, so that it comes back knowing the voice and the music. */
static void fade_to_input(Instance *self, uint32_t start, uint32_t frames)
{
    Bypass *bypass = &self->bypass;
    float *const *outputs = self->ports + self->plugin->audio_count - self->plugin->channels;
    uint32_t whole = (uint32_t)(BYPASS_FADE_S * self->rate->hz), target = bypass->is_wanted ? whole : 0;

    if (!bypass->has_started)
        bypass->has_started = 1, bypass->faded_frames = target;
    for (uint32_t n = 0; n < frames && (bypass->faded_frames || target); n++) {
        bypass->faded_frames += (bypass->faded_frames < target) - (bypass->faded_frames > target);
        float way = (float)bypass->faded_frames / whole, share = way * way * (3 - 2 * way);
        for (uint32_t channel = 0; channel < self->plugin->channels; channel++) {
            float dry = bypass->dry[channel][(bypass->cursor + n - self->latency) % DRY_FRAMES];
            if (outputs[channel])
                outputs[channel][start + n] = share * dry + (1 - share) * outputs[channel][start + n];
        }
    }
    bypass->cursor += frames;
}

static void run_engine(Instance *self, uint32_t start, uint32_t frames)
{
    char *block = self->memory + self->rate->block_offset;
    float **buffers = (float **)(block + BLOCK_BUFFERS);

    for (uint32_t port = 0; port < self->plugin->audio_count; port++)
        for (uint32_t slots = self->plugin->slot_masks[port]; slots; slots &= slots - 1)
            buffers[__builtin_ctz(slots)] = self->ports[port] ? self->ports[port] + start : NULL;
    *(int64_t *)(block + BLOCK_FRAMES) = frames;
    process(self->memory, block);
}

static void run(void *instance, uint32_t frames)
{
    read_controls(instance);
    for (uint32_t start = 0, count; start < frames; start += count) {
        count = frames - start < PIECE_FRAMES ? frames - start : PIECE_FRAMES;
        keep_input(instance, start, count);
        run_engine(instance, start, count);
        fade_to_input(instance, start, count);
    }
}

static void cleanup(void *instance)
{
    Instance *self = instance;
    pthread_mutex_lock(&planner);
    for (size_t index = 0; self->plans && index < self->rate->relocation_count; index++)
        if (self->plans[index])
            fftw.destroy_plan(self->plans[index]);
    pthread_mutex_unlock(&planner);
    free(self->plans);
    free(self->memory);
    free(self);
}

static const void *extension_data(const char *uri)
{
    (void)uri;
    return NULL;
}

__attribute__((visibility("default"))) const Descriptor *lv2_descriptor(uint32_t index)
{
    return index < COUNT(plugins) ? &plugins[index].descriptor : NULL;
}
