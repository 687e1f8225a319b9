// How a kernel's stacked entry point turns its arguments into those of one instance (gpuopt/backends/stack.py).

// An array has a row of `stride` bytes for each instance.
template <class T>
DEVICE void select_row(T*& array, i64 stride, int instance) {
    array = (T*)((const char*)array + stride * instance);
}

// A number that differs between the instances comes in a column.
template <class T, class Stored>
DEVICE void select_number(T& number, const Stored* column, int instance) {
    if (column) number = T(column[instance]);
}
