#include "model/outcome_table.hpp"

namespace gofar {

Matrix rows_of(const Runtime& runtime, const Columns& all, Chosen rows) {
  Matrix own = Matrix::unset(rows.count, all.count);
  runtime.for_each(all.count, 8 * rows.count, [&](Index k) {
    for (Index s = 0; s < rows.count; ++s) own[k][s] = all[k][rows[s]];
  });
  return own;
}

const double* OutcomeTable::read(Index k, Range rows, double* room) const {
  if (!is_sparse()) return dense_[k] + rows.first;
  if (const double usual = sparse_.defaults[k]; usual == 0) {
    std::fill_n(room, rows.size(), 0.0);  // which the C library does in its widest vectors
  } else {
    std::fill_n(room, rows.size(), usual);
  }
  const std::int32_t* end = sparse_.rows + sparse_.starts[k + 1];
  for (const std::int32_t* row =
           std::lower_bound(sparse_.rows + sparse_.starts[k], end, rows.first);
       row < end && *row < rows.last; ++row)
    room[*row - rows.first] = sparse_.values[row - sparse_.rows];
  return room;
}

OutcomeTable OutcomeTable::only(Index k) const {
  OutcomeTable one = *this;
  one.outcomes_ = 1, one.dense_ = dense_.only(k);
  if (is_sparse()) one.sparse_.starts += k, one.sparse_.defaults += k;
  return one;
}

OutcomeTable OutcomeTable::of_rows(const Runtime& runtime, Chosen rows) const {
  if (!is_sparse()) {
    const auto copy = std::make_shared<const Matrix>(rows_of(runtime, dense_, rows));
    OutcomeTable table(view(*copy), rows.count);
    table.copy_ = copy;
    return table;
  }
  std::vector<std::int32_t> new_row(rows_, -1);
  for (Index s = 0; s < rows.count; ++s) new_row[rows[s]] = static_cast<std::int32_t>(s);
  struct Copy {
    Unset<double> values;
    Unset<std::int32_t> rows;
    Indices starts;
  };
  const auto copy = std::make_shared<Copy>(Copy{{}, {}, Indices(outcomes_ + 1)});
  const Index* starts = sparse_.starts;
  const Index cost = 8 * (1 + (starts[outcomes_] - starts[0]) / outcomes_);
  runtime.for_each(outcomes_, cost, [&](Index k) {
    copy->starts[k + 1] = std::count_if(sparse_.rows + starts[k], sparse_.rows + starts[k + 1],
                                        [&](std::int32_t row) { return new_row[row] >= 0; });
  });
  std::partial_sum(copy->starts.begin(), copy->starts.end(), copy->starts.begin());
  copy->values.resize(copy->starts.back()), copy->rows.resize(copy->starts.back());
  runtime.for_each(outcomes_, cost, [&](Index k) {
    for (Index from = starts[k], to = copy->starts[k]; from < starts[k + 1]; ++from) {
      if (const std::int32_t row = new_row[sparse_.rows[from]]; row >= 0)
        copy->rows[to] = row, copy->values[to++] = sparse_.values[from];
    }
  });
  OutcomeTable table(
      {copy->values.data(), copy->rows.data(), copy->starts.data(), sparse_.defaults}, rows.count,
      outcomes_);
  table.copy_ = copy;
  return table;
}

}  // namespace gofar
