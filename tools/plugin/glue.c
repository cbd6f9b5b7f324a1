/* LV2's calls, passed on to the compiled engine. There is no DSP here. sources.py writes tables.h. */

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
void *fftwf_plan_dft_r2c_1d(int size, void *source, void *target, unsigned flags);
void *fftwf_plan_dft_c2r_1d(int size, void *source, void *target, unsigned flags);
void fftwf_destroy_plan(void *plan);
void fftwf_make_planner_thread_safe(void);

typedef void (*Entry)(void *, void *);

typedef struct {
    uint32_t offset; /* in the record of controls */
    double lowest, highest;
    int is_stepped;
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

/* Its ports are the audio, then the latency, then the controls. */
typedef struct {
    Descriptor descriptor;
    uint32_t audio_count;
    const uint32_t *slot_masks; /* for each audio port, the slots of a block that get its buffer */
    uint32_t control_count;
    const uint32_t *parameter_numbers;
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

typedef struct {
    const Plugin *plugin;
    const Rate *rate;
    char *memory;
    void **plans; /* one place for each relocation */
    float *ports[];
} Instance;

static void *make_plan(const Instance *self, const Relocation *relocation)
{
    /* An estimate only looks at how the two arrays are aligned, and that they differ. */
    char *source = self->memory, *target = self->memory + self->rate->page_count / 2 * PAGE_BYTES;
    return (relocation->kind == FORWARD_PLAN ? fftwf_plan_dft_r2c_1d : fftwf_plan_dft_c2r_1d)(
        (int)relocation->value, source, target, FFTW_ESTIMATE);
}

static void *instantiate(const Descriptor *descriptor, double rate_hz, const char *bundle, const void *features)
{
    static pthread_once_t planner_locked = PTHREAD_ONCE_INIT; /* the host's other plug-ins share our FFTW */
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

    Instance *self = calloc(1, sizeof(Instance) + (plugin->audio_count + 1 + plugin->control_count) * sizeof(float *));
    if (!self)
        return NULL;
    self->plugin = plugin;
    self->rate = rate;
    self->memory = aligned_alloc(PAGE_BYTES, rate->page_count * PAGE_BYTES);
    self->plans = calloc(rate->relocation_count, sizeof(void *));
    int whole = self->memory && self->plans;
    pthread_once(&planner_locked, fftwf_make_planner_thread_safe);
    for (size_t index = 0; whole && index < rate->relocation_count; index++)
        if (rate->relocations[index].kind >= FORWARD_PLAN)
            whole = (self->plans[index] = make_plan(self, &rate->relocations[index])) != NULL;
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
}

/* A value past its range stops at the end. NaN and +infinity are a host's fault, and change nothing. */
static void read_controls(Instance *self)
{
    const Plugin *plugin = self->plugin;
    float *const *ports = self->ports + plugin->audio_count + 1;
    double latency = 0;
    int changed = 0;

    for (uint32_t port = 0; port < plugin->control_count; port++) {
        uint32_t number = plugin->parameter_numbers[port];
        const Parameter *parameter = &parameters[number];
        double *held = control(self, number);
        if (ports[port] && *ports[port] != *held && *ports[port] < INFINITY) {
            double value = fmin(fmax(*ports[port], parameter->lowest), parameter->highest);
            value = parameter->is_stepped ? round(value) : value;
            changed |= value != *held;
            *held = value;
        }
        latency += *held * self->rate->latency_per_unit[number];
    }
    if (changed)
        post_controls(self->memory, self->memory + self->rate->controls_offset);
    if (self->ports[plugin->audio_count])
        *self->ports[plugin->audio_count] = (float)latency;
}

static void run(void *instance, uint32_t frames)
{
    Instance *self = instance;
    char *block = self->memory + self->rate->block_offset;
    float **buffers = (float **)(block + BLOCK_BUFFERS);

    read_controls(self);
    for (uint32_t port = 0; port < self->plugin->audio_count; port++)
        for (uint32_t slots = self->plugin->slot_masks[port]; slots; slots &= slots - 1)
            buffers[__builtin_ctz(slots)] = self->ports[port];
    *(int64_t *)(block + BLOCK_FRAMES) = frames;
    process(self->memory, block);
}

static void cleanup(void *instance)
{
    Instance *self = instance;
    for (size_t index = 0; self->plans && index < self->rate->relocation_count; index++)
        if (self->plans[index])
            fftwf_destroy_plan(self->plans[index]);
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
