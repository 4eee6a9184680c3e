/* A program that starts Python, and then draws from its own density with its own generator. */
#include <repsim.h>

#include <math.h>
#include <stdio.h>

/* Any generator of 64 random bits will do. This is SplitMix64. */
static uint64_t next_bits(void *state)
{
    uint64_t z = *(uint64_t *)state += UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ (z >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94d049bb133111eb);
    return z ^ (z >> 31);
}

static double maxwell(double speed, void *context) { return speed * speed * exp(-speed * speed / 2); }

int main(void)
{
    /* Python finds its packages, a virtual environment's too, from its executable's path. */
    PyConfig config;
    PyConfig_InitPythonConfig(&config);
    PyConfig_SetBytesString(&config, &config.program_name, PYTHON_EXECUTABLE);
    PyStatus status = Py_InitializeFromConfig(&config);
    PyConfig_Clear(&config);
    if (PyStatus_Exception(status))
        Py_ExitStatusException(status);
    if (repsim_import() < 0) {
        PyErr_Print();
        return 1;
    }

    repsim_inverse *speeds;
    int code = repsim->inverse_create(maxwell, NULL, 0, 12, &speeds);
    if (code != REPSIM_OK) {
        fprintf(stderr, "%s\n", repsim->error_message(code));
        return 1;
    }
    uint64_t seed = 1;
    repsim_bitgen bitgen = {&seed, next_bits};
    double total = 0;
    for (int i = 0; i < 1000000; i++)
        total += repsim->inverse_draw(speeds, &bitgen);
    printf("median %.6f, mean %.2f\n", repsim->inverse_ppf(speeds, 0.5), total / 1000000);
    repsim->inverse_free(speeds);
    return Py_FinalizeEx() < 0;
}
