/* A C extension of two files. This one has the module, and imports repsim for both. */
#include <repsim.h>

int quantize_laplace(double x, double *nearest);

static PyObject *quantize(PyObject *module, PyObject *argument)
{
    double x = PyFloat_AsDouble(argument);
    if (PyErr_Occurred())
        return NULL;
    double nearest;
    int code = repsim->error_cause(quantize_laplace(x, &nearest));
    if (code != REPSIM_OK)
        return PyErr_Format(PyExc_ValueError, "%s", repsim->error_message(code));
    return PyFloat_FromDouble(nearest);
}

static PyMethodDef methods[] = {{"quantize", quantize, METH_O, NULL}, {NULL}};
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "codec", NULL, -1, methods};

PyMODINIT_FUNC PyInit_codec(void)
{
    return repsim_import() < 0 ? NULL : PyModule_Create(&definition);
}
