#include "model/outcome_summary.hpp"

#include <cmath>
#include <cstring>
#include <limits>

#include "model/observed.hpp"

namespace gofar {
namespace {

constexpr double not_a_number = std::numeric_limits<double>::quiet_NaN();

OutcomeSummary summary_of(const double* y, const double* weights, Index n) {
  OutcomeSummary found{0, not_a_number, not_a_number, not_a_number, not_a_number, not_a_number};
  double lowest = HUGE_VAL, highest = -HUGE_VAL;
  Index count = 0;
  for (Index i = 0; i < n; ++i) {
    if (!(y[i] == y[i] && weights[i] > 0)) continue;
    ++count, lowest = std::min(lowest, y[i]), highest = std::max(highest, y[i]);
    // From 2^52 on, every number is whole.
    if (std::isnan(found.fraction) && std::abs(y[i]) < 0x1p52 &&
        y[i] != static_cast<double>(static_cast<std::int64_t>(y[i])))
      found.fraction = y[i];
  }
  if (count == 0) return found;
  found.count = static_cast<double>(count), found.lowest = lowest, found.highest = highest;
  // From the lowest value and in units of the range, so that nothing cancels or overflows.
  const double half_range = highest / 2 - lowest / 2, total = observed_weight_of(y, weights, n);
  const double unit = std::isnormal(half_range) ? 1 / half_range : 0;
  const auto position = [=](Index i) {
    return weights[i] > 0 ? (y[i] / 2 - lowest / 2) * unit : 0;
  };
  const double mean = observed_sum(y, weights, n, position) / total;
  const double squares = observed_sum(
      y, weights, n, [=](Index i) { return (position(i) - mean) * (position(i) - mean); });
  found.mean = lowest + mean * half_range + mean * half_range;
  found.spread = 2 * std::sqrt(squares / total) * half_range;
  return found;
}

using Bits = std::uint64_t;

// A bit for each row.
template <class Test>
std::vector<Bits> marks_of(Index n, Test test) {
  std::vector<Bits> marks((n + 63) / 64);
  for (Index word = 0; word < length(marks); ++word) {
    Bits bits = 0;
    for (Index i = 64 * word, last = std::min(n, i + 64); i < last; ++i) bits = 2 * bits + test(i);
    marks[word] = bits;
  }
  return marks;
}

double count_both(const std::vector<Bits>& one, const std::vector<Bits>& other) {
  Index count = 0;
  for (Index word = 0; word < length(one); ++word)
    count += __builtin_popcountll(one[word] & other[word]);
  return static_cast<double>(count);
}

// Calls body(rows, their values) for one outcome after another, until it returns false.
template <class Body>
void for_row_tiles(const Runtime& runtime, const OutcomeTable& y, Body body) {
  const Index height = std::clamp<Index>(y.rows() / 64, 8, task_rows);
  runtime.for_blocks(y.rows(), height, 4 * y.outcomes(), [&](Range rows) {
    double room[task_rows];
    for (Index k = 0; k < y.outcomes() && body(rows, y.read(k, rows, room)); ++k) runtime.check();
  });
}

}  // namespace

std::vector<OutcomeSummary> summarise(const Runtime& runtime, const OutcomeTable& y,
                                      const double* weights) {
  std::vector<OutcomeSummary> all(y.outcomes());
  runtime.for_each(y.outcomes(), 20 * y.rows(), [&](Index k) {
    static thread_local Vector room;
    all[k] = summary_of(y.read(k, room), weights, y.rows());
  });
  return all;
}

void mark_observed_rows(const Runtime& runtime, const OutcomeTable& y, bool* marks) {
  std::fill_n(marks, y.rows(), false);
  for_row_tiles(runtime, y, [=](Range rows, const double* values) {
    bool has_unmarked = false;
    for (Index s = 0; s < rows.size(); ++s)
      has_unmarked |= !(marks[rows.first + s] |= values[s] == values[s]);
    return has_unmarked;
  });
}

void hash_rows(const Runtime& runtime, const OutcomeTable& y, std::uint64_t* hashes) {
  std::fill_n(hashes, y.rows(), 0);
  for_row_tiles(runtime, y, [=](Range rows, const double* values) {
    for (Index s = 0; s < rows.size(); ++s) {
      const double value = std::isnan(values[s]) ? HUGE_VAL : values[s] + 0.0;  // -0 is 0
      std::uint64_t state;
      std::memcpy(&state, &value, sizeof state);
      state ^= hashes[rows.first + s];
      hashes[rows.first + s] = (state ^ state >> 32) * 0x9E3779B97F4A7C15 + 1;
    }
    return true;
  });
}

Matrix rarer_counts(const Runtime& runtime, const OutcomeTable& y, const Columns& sets,
                    const double* lowest, const double* highest) {
  const Index n = y.rows();
  std::vector<std::vector<Bits>> members(sets.count);
  runtime.for_each(sets.count, 8 * n, [&](Index f) {
    members[f] = marks_of(n, [weight = sets[f]](Index i) { return weight[i] > 0; });
  });
  Matrix counts(sets.count, y.outcomes());
  runtime.for_each(y.outcomes(), 16 * n, [&](Index k) {
    static thread_local Vector room;
    const double *values = y.read(k, room), low = lowest[k], high = highest[k];
    const auto above = marks_of(n, [=](Index i) { return values[i] > low; });
    const auto below = marks_of(n, [=](Index i) { return values[i] < high; });
    for (Index f = 0; f < sets.count; ++f)
      counts[k][f] = std::min(count_both(above, members[f]), count_both(below, members[f]));
  });
  return counts;
}

void write_standardised(const Runtime& runtime, const Strided& x, const double* centre,
                        const double* scale, const double* weights, double* out) {
  constexpr Index width = 16;  // a tile of either layout stays in the cache
  const Index tiles = (x.rows + task_rows - 1) / task_rows;
  with_type(x.storage, [&](auto type) {
    const Index count = tiles * ((x.columns + width - 1) / width);
    runtime.for_each(count, 8 * width * std::min(x.rows, task_rows), [&](Index tile) {
      const Index first_row = tile % tiles * task_rows, first = tile / tiles * width;
      for (Index k = first; k < std::min(x.columns, first + width); ++k) {
        for (Index i = first_row; i < std::min(x.rows, first_row + task_rows); ++i) {
          const double value = *reinterpret_cast<const decltype(type)*>(x.at(i, k));
          out[k * x.rows + i] =
              value == value && weights[i] > 0 ? (value - centre[k]) / scale[k] : not_a_number;
        }
      }
    });
  });
}

}  // namespace gofar
