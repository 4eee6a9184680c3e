/* Designs a codebook for a density of its own, and finds the point nearest to x. */
#include <repsim.h>

#include <math.h>

enum { LEVELS = 8 };

static double laplace(double x, void *rate) { return exp(-*(double *)rate * fabs(x)); }

int quantize_laplace(double x, double *nearest)
{
    double rate = sqrt(2);
    double points[LEVELS], weights[LEVELS], mse;
    repsim_encoder *encoder = NULL;
    uint32_t cell;
    int code = repsim->lloyd_density(laplace, &rate, -30, 30, LEVELS, points, weights, &mse);
    if (code == REPSIM_OK)
        code = repsim->encoder_create(points, LEVELS, &encoder);
    if (code == REPSIM_OK)
        code = repsim->encode_array(encoder, &x, &cell, 1);
    if (code == REPSIM_OK)
        *nearest = points[cell];
    repsim->encoder_free(encoder);
    return code;
}
