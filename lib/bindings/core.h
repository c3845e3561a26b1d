// What the parts of gr_hrisotfs._core share.
// Each array's size comes from the object that reads or writes it, or is checked against it.
#pragma once

#include <hrisotfs/emulator.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace py::literals;

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

/// The Python layer explains wrong shapes to the user; this keeps memory safe behind it.
inline void require_size(const py::array& array, py::ssize_t size)
{
    if (array.size() != size) {
        throw std::invalid_argument("an array has " + std::to_string(array.size()) +
                                    " items; it must have " + std::to_string(size));
    }
}

template <typename T>
Array<T> to_array(const std::vector<T>& items)
{
    return Array<T>(static_cast<py::ssize_t>(items.size()), items.data());
}

template <typename T>
std::vector<T> to_vector(const Array<T>& items)
{
    return {items.data(), items.data() + items.size()};
}

/// Python holds these whole; a bare vector would become a list of copies.
struct Rays {
    std::vector<hrisotfs::ReflectedRay> all;
};

std::vector<hrisotfs::Wavefront> to_wavefronts(const Array<double>& fronts);

void bind_channel(py::module_& m);
void bind_coding(py::module_& m);
void bind_stream(py::module_& m);
void bind_surface(py::module_& m);
void bind_wavefront(py::module_& m);
