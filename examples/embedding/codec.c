/* A C extension that designs a codebook for its own density and encodes with it. */
#include <repsim.h>

#include <math.h>

enum { LEVELS = 8 };

static double laplace(double x, void *rate) { return exp(-*(double *)rate * fabs(x)); }

static PyObject *quantize(PyObject *module, PyObject *argument)
{
    double x = PyFloat_AsDouble(argument), rate = sqrt(2), points[LEVELS], weights[LEVELS], mse;
    repsim_encoder *encoder = NULL;
    int64_t cell = -1;
    int code;
    if (PyErr_Occurred())
        return NULL;

    Py_BEGIN_ALLOW_THREADS
    code = repsim->lloyd_density(laplace, &rate, -30, 30, LEVELS, points, weights, &mse);
    if (code == REPSIM_OK)
        code = repsim->encoder_create(points, LEVELS, &encoder);
    if (code == REPSIM_OK && (cell = repsim->encode(encoder, x)) < 0)
        code = REPSIM_INVALID;
    repsim->encoder_free(encoder);
    Py_END_ALLOW_THREADS

    if (code != REPSIM_OK)
        return PyErr_Format(PyExc_ValueError, "%s", repsim->error_message(code));
    return PyFloat_FromDouble(points[cell]);
}

static PyMethodDef methods[] = {{"quantize", quantize, METH_O, NULL}, {NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "codec", NULL, -1, methods};

PyMODINIT_FUNC PyInit_codec(void)
{
    return repsim_import() < 0 ? NULL : PyModule_Create(&definition);
}
