// Y, dense or sparse. The rest of the core sees it a few rows of one outcome at a time.
#pragma once

#include "design/design.hpp"

namespace gofar {

// A column-major matrix that someone else owns. A stride of 0 repeats one column.
struct Columns {
  const double* data = nullptr;
  Index count = 0, stride = 0;
  const double* operator[](Index k) const { return data + k * stride; }
  // Column k from a row on, or null if there are no columns.
  const double* from(Index k, Index row = 0) const { return data ? (*this)[k] + row : nullptr; }
  // Column k alone, if there are any.
  Columns only(Index k) const { return data ? Columns{(*this)[k], 1, 0} : *this; }
};

inline Columns view(const Matrix& matrix) { return {matrix[0], matrix.columns(), matrix.stride()}; }

// Some rows of each column.
Matrix rows_of(const Runtime& runtime, const Columns& all, Chosen rows);

// NaN is missing. It does not own the values that it is given.
class OutcomeTable {
 public:
  // Compressed columns, each with its rows in order.
  struct Sparse {
    const double* values;
    const std::int32_t* rows;
    const Index* starts;
    const double* defaults;  // each column's value where none is stored
  };

  OutcomeTable() = default;
  OutcomeTable(const Columns& dense, Index rows)
      : rows_(rows), outcomes_(dense.count), dense_(dense) {}
  OutcomeTable(const Sparse& sparse, Index rows, Index outcomes)
      : rows_(rows), outcomes_(outcomes), sparse_(sparse) {}

  Index rows() const { return rows_; }
  Index outcomes() const { return outcomes_; }
  bool is_sparse() const { return sparse_.starts != nullptr; }

  // Outcome k on these rows: where it is stored, or else written to `room`.
  const double* read(Index k, Range rows, double* room) const;
  // On all the rows. `room` grows if it is needed.
  const double* read(Index k, Vector& room) const {
    return read(k, {0, rows_}, is_sparse() ? at_least(room, rows_) : nullptr);
  }

  OutcomeTable only(Index k) const;
  // A copy of these rows, which are in order.
  OutcomeTable of_rows(const Runtime& runtime, Chosen rows) const;

 private:
  Index rows_ = 0, outcomes_ = 0;
  Columns dense_;
  Sparse sparse_{};
  std::shared_ptr<const void> copy_;  // what a table from `of_rows` points into
};

}  // namespace gofar
