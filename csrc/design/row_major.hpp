// Dense X whose rows are contiguous, read in place. Cross products stream the rows; coordinate
// descent gets its columns from a cache that all folds share.
#pragma once

#include <mutex>

#include "design/dense.hpp"

namespace gofar {

template <class T>
class RowMajor final : public Dense<T> {
 public:
  RowMajor(const Strided<T>& x, Index cache_bytes, const DesignSettings& settings)
      : Dense<T>(x, settings),
        x_(x),
        capacity_(cache_bytes / (x.rows * static_cast<Index>(sizeof(T)))),
        cached_(x.columns) {
    const T* pivots = row(this->pivot_row());
    this->runtime().for_blocks(x.columns, block(), x.rows, [&](Range range) {
      const Index width = range.size();
      const Vector pivot(pivots + range.first, pivots + range.last);
      Vector value(width), first(width), second(width);
      const auto add = settings.kernels->float64.add;
      for (Index i = 0; i < x.rows; ++i) {
        this->runtime().check();
        const double weight = settings.row_weights[i];
        this->loops_.centre_row(row(i) + range.first, pivot.data(), value.data(), width);
        add(value.data(), 0, weight, nullptr, first.data(), width);
        add(value.data(), 0, weight, value.data(), second.data(), width);
      }
      for (Index j = 0; j < width; ++j) {
        this->standardise(range.first + j, pivot[j], {first[j], second[j]});
      }
    });
  }

  void trim() override {
    if (length(storage_) < capacity_) return;
    for (auto& pointer : cached_) pointer = nullptr;
    storage_.clear();
  }

 private:
  const T* row(Index i) const { return x_.data + i * x_.row_stride; }

  Index block() const override { return std::min<Index>(4096, 8192 / sizeof(T)); }

  const T* column(Index j) const override {
    if (const T* found = cached_[j].load(std::memory_order_acquire)) return found;
    static thread_local Aligned<T> gathered;
    gathered.resize(x_.rows);
    for (Index i = 0; i < x_.rows; ++i) gathered[i] = row(i)[j];
    const std::lock_guard<std::mutex> lock(mutex_);
    if (!cached_[j] && length(storage_) < capacity_) {
      storage_.push_back(gathered);
      cached_[j].store(storage_.back().data(), std::memory_order_release);
    }
    return gathered.data();
  }

  void cross_few(Range range, const Matrix& r, Matrix& out) const override {
    const auto is_zero = [&](Index i) {
      for (Index k = 0; k < r.columns(); ++k) {
        if (r[k][i] != 0) return false;
      }
      return true;
    };
    for (Index next = 0; next < x_.rows;) {
      this->runtime().check();
      // Eight rows at a time. Held-out rows have zero residuals, and are never read.
      Index chosen[8] = {}, count = 0;
      for (; next < x_.rows && count < 8; ++next) {
        if (!is_zero(next)) chosen[count++] = next;
      }
      const T* rows[8];
      for (Index i = 0; i < 8; ++i) rows[i] = row(chosen[i]) + range.first;
      for (Index k = 0; k < r.columns(); ++k) {
        double weights[8] = {};
        for (Index i = 0; i < count; ++i) weights[i] = r[k][chosen[i]];
        this->loops_.add_rows(rows, &this->centre_[range.first], weights, out[k], range.size());
      }
    }
  }

  blas::Operand transposed_tile(Range rows, Range columns, double* tile) const override {
    constexpr Index ahead = 6,
                    line = 64 / sizeof(T);  // runs this short defeat the hardware's guess
    for (Index i = rows.first; i < rows.last; ++i) {
      const T* later = row(std::min(i + ahead, x_.rows - 1));
      for (Index j = columns.first; j < columns.last; j += line) __builtin_prefetch(later + j);
      this->loops_.centre_row(row(i) + columns.first, &this->centre_[columns.first],
                              tile + (i - rows.first) * columns.size(), columns.size());
    }
    return {tile, columns.size()};
  }

  Strided<T> x_;
  Index capacity_;
  mutable std::vector<std::atomic<const T*>> cached_;
  mutable std::vector<Aligned<T>> storage_;
  mutable std::mutex mutex_;
};

}  // namespace gofar
