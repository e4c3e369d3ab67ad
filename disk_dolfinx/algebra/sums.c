/* Sums of vectors, with each vector read once. Given: Python.h.
 *
 * The functions take Python's objects, since finding an array's address in Python would cost all
 * that they save. They return None where a vector is not one piece of doubles of the right length.
 */
#define EACH(i, count) for (Py_ssize_t i = 0; i < (count); ++i)
#define MOST_TERMS 4
#define COMBINE(terms) case terms: EACH(i, size) { \
    double sum = weight[0] * x[0][i]; \
    for (int k = 1; k < terms; ++k) sum += weight[k] * x[k][i]; \
    out[i] = sum; } break;

typedef double four __attribute__((vector_size(32), aligned(8)));

/* The caller's reference keeps them in place. */
static double* values_of(PyObject* vector, Py_ssize_t size) {
  Py_buffer view;
  if (PyObject_GetBuffer(vector, &view, PyBUF_ND | PyBUF_FORMAT)) return PyErr_Clear(), NULL;
  const int suits = view.ndim == 1 && view.shape[0] == size && !strcmp(view.format, "d");
  double* values = suits ? view.buf : NULL;
  PyBuffer_Release(&view);
  return values;
}

/* `terms` is a tuple of a weight, its vector, the next weight and so on. */
PyObject* combine(PyObject* result, PyObject* terms) {
  const Py_ssize_t size = PyObject_Length(result), count = PyTuple_Size(terms) / 2;
  double weight[MOST_TERMS], *restrict out = values_of(result, size);
  const double* x[MOST_TERMS];
  if (!out || count > MOST_TERMS) Py_RETURN_NONE;
  EACH(k, count) {
    weight[k] = PyFloat_AsDouble(PyTuple_GetItem(terms, 2 * k));
    if (PyErr_Occurred()) return NULL;
    if (!(x[k] = values_of(PyTuple_GetItem(terms, 2 * k + 1), size))) Py_RETURN_NONE;
  }
  switch (count) { COMBINE(1) COMBINE(2) COMBINE(3) COMBINE(4) }
  return Py_NewRef(result);
}

PyObject* weighted_square(PyObject* weights, PyObject* vector) {
  const Py_ssize_t size = PyObject_Length(vector);
  const double *w = values_of(weights, size), *x = values_of(vector, size);
  if (!w || !x) Py_RETURN_NONE;
  four parts[4] = {0};
  Py_ssize_t i = 0;
  for (; i + 16 <= size; i += 16)
    EACH(k, 4) parts[k] += ((four*)(w + i))[k] * ((four*)(x + i))[k] * ((four*)(x + i))[k];
  const four whole = parts[0] + parts[1] + parts[2] + parts[3];
  double sum = whole[0] + whole[1] + whole[2] + whole[3];
  for (; i < size; ++i) sum += w[i] * x[i] * x[i];
  return PyFloat_FromDouble(sum);
}
