// The containers that the whole core shares.
#pragma once

#include <algorithm>
#include <memory>
#include <new>
#include <numeric>
#include <vector>

#include "common/allocation.hpp"
#include "common/sizes.hpp"

namespace gofar {

template <class T>
struct AlignedAllocator {
  using value_type = T;
  AlignedAllocator() = default;
  template <class U>
  AlignedAllocator(const AlignedAllocator<U>&) {}
  T* allocate(std::size_t n) { return static_cast<T*>(allocate_aligned(n * sizeof(T))); }
  void deallocate(T* data, std::size_t) { free_aligned(data); }
  bool operator==(const AlignedAllocator&) const { return true; }
  bool operator!=(const AlignedAllocator&) const { return false; }
};

// The same, but new elements are left as they are found.
template <class T>
struct UnsettingAllocator : AlignedAllocator<T> {
  using AlignedAllocator<T>::AlignedAllocator;
  void construct(T*) {}
};

template <class T>
using Aligned = std::vector<T, AlignedAllocator<T>>;
template <class T>
using Unset = std::vector<T, UnsettingAllocator<T>>;
using Vector = Aligned<double>;
using Indices = std::vector<Index>;

template <class Container>
Index length(const Container& items) {
  return static_cast<Index>(items.size());
}

inline Index round_up(Index n, Index multiple) { return (n + multiple - 1) / multiple * multiple; }

// 0 to n - 1.
inline Indices count_to(Index n) {
  Indices all(n);
  std::iota(all.begin(), all.end(), 0);
  return all;
}

// The half-open range [first, last).
struct Range {
  Index first = 0, last = 0;
  Index size() const { return last - first; }
};

using Ranges = std::vector<Range>;

// [0, count), in ranges of this width, of which the last may be shorter.
inline Ranges equal_ranges(Index count, Index width) {
  Ranges ranges;
  for (Index first = 0; first < count; first += width)
    ranges.push_back({first, std::min(count, first + width)});
  return ranges;
}

// Where each range starts if they are laid end to end, and then their total size.
inline Indices starts_of(const Ranges& ranges) {
  Indices starts{0};
  for (const Range& range : ranges) starts.push_back(starts.back() + range.size());
  return starts;
}

inline Indices members_of(const Ranges& ranges) {
  Indices members;
  for (const Range& range : ranges) {
    for (Index j = range.first; j < range.last; ++j) members.push_back(j);
  }
  return members;
}

// Column-major; matrix[k] is column k, and starts on a cache line.
class Matrix {
 public:
  Matrix() = default;
  Matrix(Index rows, Index columns) : Matrix(unset(rows, columns)) {
    std::fill(data_.begin(), data_.end(), 0.0);
  }
  // With any values. The threads that first write it then share the cost of its new pages.
  static Matrix unset(Index rows, Index columns) {
    Matrix made;
    made.rows_ = rows, made.columns_ = columns, made.stride_ = round_up(rows, 8);
    made.data_.resize(made.stride_ * columns);
    return made;
  }
  double* operator[](Index k) { return data_.data() + k * stride_; }
  const double* operator[](Index k) const { return data_.data() + k * stride_; }
  Index rows() const { return rows_; }
  Index columns() const { return columns_; }
  Index stride() const { return stride_; }
  // Copies a matrix with as many columns into the rows from `first` on.
  void set_rows(Index first, const Matrix& part) {
    for (Index k = 0; k < columns_; ++k) std::copy_n(part[k], part.rows(), (*this)[k] + first);
  }

 private:
  Index rows_ = 0, columns_ = 0, stride_ = 0;
  Unset<double> data_;
};

// Entries in no particular order. Stored zeros mark the rest of a solver's working set.
struct SparseVector {
  Indices index;
  std::vector<double> value;
  Index size() const { return length(index); }
  void append(Index j, double x) {
    index.push_back(j);
    value.push_back(x);
  }
  // The same vector, with no stored zeros, or with all `total` entries stored in order.
  SparseVector nonzeros() const {
    SparseVector out;
    for (Index s = 0; s < size(); ++s) {
      if (value[s] != 0) out.append(index[s], value[s]);
    }
    return out;
  }
  SparseVector dense(Index total) const {
    SparseVector out{count_to(total), std::vector<double>(total)};
    for (Index s = 0; s < size(); ++s) out.value[index[s]] = value[s];
    return out;
  }
};

// Values that never change, so that a copy costs nothing.
class Frozen {
 public:
  Frozen(std::vector<double> values = {})
      : values_(std::make_shared<const std::vector<double>>(std::move(values))) {}
  operator const std::vector<double>&() const { return *values_; }
  const double* data() const { return values_->data(); }
  std::size_t size() const { return values_->size(); }
  bool operator!=(const Frozen& other) const {
    return values_ != other.values_ && *values_ != *other.values_;
  }

 private:
  std::shared_ptr<const std::vector<double>> values_;
};

template <class Values>
Index count_nonzero(const Values& values) {
  return std::count_if(values.begin(), values.end(), [](double x) { return x != 0; });
}

template <class Values>
bool any_nonzero(const Values& values) {
  return std::any_of(values.begin(), values.end(), [](double x) { return x != 0; });
}

template <class Values>
double squared_norm(const Values& values) {
  double sum = 0;
  for (double x : values) sum += x * x;
  return sum;
}

// Grows a reusable buffer, and never shrinks it.
template <class Buffer>
auto* at_least(Buffer& buffer, Index size) {
  if (length(buffer) < size) buffer.resize(size);
  return buffer.data();
}

}  // namespace gofar
