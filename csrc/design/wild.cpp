#include "design/wild.hpp"

#include <cmath>
#include <limits>

namespace gofar {
namespace {

// A wild value is so many times as far from the median as the others are in root mean square, and
// beyond a gap. A value that repeats exactly looks like a code, so a smaller gap will do.
constexpr double far = 5, gap = 2.5, code_gap = 1.5;
constexpr Index code_repeats = 3;
constexpr double tail = 7;  // median distances: nearly five standard deviations of a normal column
constexpr double most_wild = 0.1;   // share of the rows; more are a second group, and no accident
constexpr Index fewest_others = 8;  // that differ from the median: a rare indicator has none
constexpr Index sample_rows = 256;
constexpr double never = std::numeric_limits<double>::infinity();

using Values = std::vector<double>;

// The value of this rank. It reorders them.
double ranked(Values& values, Index position) {
  std::nth_element(values.begin(), values.begin() + position, values.end());
  return values[position];
}

// The distance from which values are wild, given those that are not zero, in any order.
double gap_reach(Values& distances, Index rows) {
  const Index count = length(distances);
  const Index most = std::min(std::max<Index>(1, most_wild * rows), count - fewest_others);
  if (most < 1) return never;
  double squares = 0, edge = 0, reach = never;
  Index position = 0;
  const auto pass = [&] {
    squares += distances[position] * distances[position],
        edge = std::max(edge, distances[position++]);
  };
  // A few values show their spread only roughly, so `far` grows as Student's quantile does.
  const auto least_wild = [&] {
    const auto others = static_cast<double>(position);
    return far * (1 + (far * far + 1) / (4 * others)) * std::sqrt(squares / others);
  };
  ranked(distances, count - most);
  while (position < count - most) pass();
  const auto beyond = std::partition(distances.begin() + position, distances.end(),
                                     [bound = least_wild()](double d) { return d <= bound; });
  std::sort(beyond, distances.end());
  while (position < beyond - distances.begin()) pass();
  // Each that is left is tried as the nearest wild value.
  while (position < count) {
    const double nearest = distances[position];
    const bool repeats =
        position + code_repeats <= count && distances[position + code_repeats - 1] == nearest;
    const double bound = std::max(least_wild(), (repeats ? code_gap : gap) * edge);
    // Among thousands of mostly-zero columns, some have a gap above their smallest few by chance.
    const bool may_be_wild = repeats || 2 * position >= count;
    if (may_be_wild && nearest > bound) reach = std::min(reach, bound);
    pass();
  }
  return reach;
}

// `reach`, if the values beyond it hold most of the variance and lie on both sides. To cut one long
// tail, such as that of costs, would change the mean that is being modelled.
double tail_reach(const Values& deviations, double reach) {
  double low = 0, high = 0, beyond = 0;
  for (double d : deviations) {
    if (std::abs(d) > reach) ++(d < 0 ? low : high), beyond += d * d;
  }
  const bool is_balanced = std::min(low, high) >= std::max(2.0, (low + high) / 10);
  return is_balanced && 2 * beyond >= squared_norm(deviations) ? reach : never;
}

// Gaps that were filled with the mean would make a rare indicator's ones look wild. Returns the one
// deviation that lies near the mean, or 0.
double filling_of(const Values& deviations) {
  const double mean = std::reduce(deviations.begin(), deviations.end()) / length(deviations);
  double found = 0;
  for (double d : deviations) {
    if (!(std::abs(d - mean) <= std::abs(mean) / 2)) continue;
    if (found != 0 && d != found) return 0;
    found = d;
  }
  return found;
}

// From a column's finite values, which it overwrites.
WildLimit limit_of(Index column, Values& values, bool tails) {
  const Index n = length(values);
  if (n <= fewest_others) return {column, 0, never};
  const double median = ranked(values, (n - 1) / 2);
  for (double& x : values) x -= median;
  const double filling = filling_of(values);
  Values distances;
  distances.reserve(n);
  for (double d : values) {
    if (d != 0 && d != filling) distances.push_back(std::abs(d));
  }
  double reach = gap_reach(distances, n);
  if (tails && length(distances) > fewest_others)
    reach = std::min(reach, tail_reach(values, tail * ranked(distances, length(distances) / 2)));
  return {column, median, reach};
}

// Whether a column's range is wide beside that of a sample of it.
bool is_worth_a_look(Values& sample, double low, double high) {
  if (sample.empty()) return true;
  const Index last = length(sample) - 1;
  const double median = ranked(sample, last / 2);
  const double farthest = std::max(high - median, median - low) / (far - 1);
  // Enough of the sample is far enough out on one side, or else it is mostly one value.
  Index below = 0, above = 0, lower = 0, higher = 0;
  double step = never;
  for (double x : sample) {
    below += median - x >= farthest, above += x - median >= farthest;
    lower += x<median, higher += x> median;
    if (x != median) step = std::min(step, std::abs(x - median));
  }
  if (std::max(below, above) > last / 8) return false;
  return std::max(lower, higher) > last / 8 || step == never || step < farthest;
}

// Calls body(c, value) for columns[c], along whichever way is contiguous.
template <class T, class Body>
void for_values(const Strided& x, const Indices& rows, const Indices& columns, Body body) {
  const auto at = [&](Index i, Index c) {
    return *reinterpret_cast<const T*>(x.at(i, columns[c]));
  };
  if (std::abs(x.row_stride) <= std::abs(x.column_stride)) {
    for (Index c = 0; c < length(columns); ++c) {
      for (Index i : rows) body(c, at(i, c));
    }
    return;
  }
  for (Index s = 0; s < length(rows); ++s) {
    const Index later = rows[std::min(s + 4, length(rows) - 1)];
    for (Index c = 0; c < length(columns); ++c) {
      __builtin_prefetch(x.at(later, columns[c]));
      body(c, at(rows[s], c));
    }
  }
}

template <class T>
std::vector<Values> finite_values(const Strided& x, const Indices& rows, const Indices& columns) {
  std::vector<Values> all(columns.size());
  for (Values& values : all) values.reserve(rows.size());
  for_values<T>(x, rows, columns, [&](Index c, double value) {
    if (std::isfinite(value)) all[c].push_back(value);
  });
  return all;
}

// Of a range of columns, leaving out NaN. Compilers vectorise the loop over a row.
template <class T>
void find_extremes(const Runtime& runtime, const Strided& x, Range range, T* __restrict low,
                   T* __restrict high) {
  const auto include = [](T value, T& least, T& most) {
    least = value < least ? value : least, most = value > most ? value : most;
  };
  const Index width = range.size();
  std::fill_n(low, width, std::numeric_limits<T>::max());
  std::fill_n(high, width, std::numeric_limits<T>::lowest());
  if (x.column_stride == sizeof(T)) {
    for (Index i = 0; i < x.rows; ++i) {
      runtime.check();
      const T* row = reinterpret_cast<const T*>(x.at(i, range.first));
      const char* later = x.at(std::min(i + 4, x.rows - 1), range.first);
      for (Index byte = 0; byte < width * x.column_stride; byte += 64)
        __builtin_prefetch(later + byte);
      for (Index c = 0; c < width; ++c) include(row[c], low[c], high[c]);
    }
    return;
  }
  for (Index c = 0; c < width; ++c) {
    runtime.check();
    for (Index i = 0; i < x.rows; ++i)
      include(*reinterpret_cast<const T*>(x.at(i, range.first + c)), low[c], high[c]);
  }
}

template <class T>
Indices columns_worth_a_look(const Runtime& runtime, const Strided& x, const Indices& rows) {
  Indices sampled;
  for (Index s = 0; s < length(rows); s += (length(rows) + sample_rows - 1) / sample_rows)
    sampled.push_back(rows[s]);
  std::vector<char> is_wanted(x.columns);
  const Index width = x.column_stride == sizeof(T) ? std::min<Index>(1024 / sizeof(T), 512) : 4;
  runtime.for_blocks(x.columns, width, x.rows, [&](Range range) {
    std::vector<T> low(range.size()), high(range.size());
    find_extremes(runtime, x, range, low.data(), high.data());
    Indices columns;
    for (Index c = 0; c < range.size(); ++c) {
      const double span = static_cast<double>(high[c]) - low[c];
      if (span > (std::is_integral_v<T> ? far : 0)) columns.push_back(range.first + c);
    }
    std::vector<Values> samples = finite_values<T>(x, sampled, columns);
    for (Index s = 0; s < length(columns); ++s) {
      const Index c = columns[s] - range.first;
      is_wanted[columns[s]] = is_worth_a_look(samples[s], low[c], high[c]);
    }
  });
  Indices wanted;
  for (Index j = 0; j < x.columns; ++j) {
    if (is_wanted[j]) wanted.push_back(j);
  }
  return wanted;
}

Indices marked(const bool* used, Index n) {
  Indices rows;
  for (Index i = 0; i < n; ++i) {
    if (used[i]) rows.push_back(i);
  }
  return rows;
}

std::vector<WildLimit> reached(std::vector<WildLimit> limits) {
  const auto is_tame = [](const WildLimit& limit) { return limit.reach == never; };
  limits.erase(std::remove_if(limits.begin(), limits.end(), is_tame), limits.end());
  return limits;
}

std::vector<WildLimit> limits_in(const Runtime& runtime, const Strided& x, const Indices& rows,
                                 bool tails) {
  return with_type(x.storage, [&](auto type) {
    using T = decltype(type);
    const Indices columns = columns_worth_a_look<T>(runtime, x, rows);
    std::vector<WildLimit> limits(columns.size());
    const Index width = x.column_stride == sizeof(T) ? 8 : 1;
    runtime.for_blocks(length(columns), width, 40 * x.rows, [&](Range range) {
      std::vector<Values> values =
          finite_values<T>(x, rows, {columns.begin() + range.first, columns.begin() + range.last});
      for (Index s = range.first; s < range.last; ++s)
        limits[s] = limit_of(columns[s], values[s - range.first], tails);
    });
    return reached(std::move(limits));
  });
}

}  // namespace

std::vector<WildLimit> WildSearch::in(const Strided& x) const {
  return limits_in(runtime, x, marked(used, x.rows), tails);
}

std::vector<WildLimit> WildSearch::in(Index n, Index columns, const Reader& read) const {
  const Indices rows = marked(used, n);
  std::vector<WildLimit> limits(columns, {0, 0, never});
  runtime.for_each(columns, 40 * n, [&](Index j) {
    static thread_local Vector room;
    const auto* values = reinterpret_cast<const char*>(read(j, room));
    if (!values) return;
    const Strided column{values, Storage::float64, n, 1, sizeof(double), n * Index{sizeof(double)}};
    for (const WildLimit& own : limits_in(runtime, column, rows, tails))
      limits[j] = {j, own.median, own.reach};
  });
  return reached(std::move(limits));
}

// A column is worth a look if it has few zeros, or a gap among the sizes of its stored values.
std::vector<WildLimit> WildSearch::in(const Compressed<double, Index>& x) const {
  const Index n = length(marked(used, x.rows));
  std::vector<WildLimit> limits(x.columns, {0, 0, never});
  runtime.for_each(x.columns, 40 * (1 + x.stored / x.columns), [&](Index j) {
    const auto line = x.line(j);
    Values values;
    for (Index s = 0; s < line.size; ++s) {
      if (std::isfinite(line.values[s])) values.push_back(std::abs(line.values[s]));
    }
    if (3 * line.size <= x.rows && gap_reach(values, x.rows) == never) return;
    values.clear();
    Index zeros = n;
    for (Index s = 0; s < line.size; ++s) {
      if (!used[line.positions[s]]) continue;
      --zeros;
      if (std::isfinite(line.values[s])) values.push_back(line.values[s]);
    }
    values.resize(length(values) + zeros);
    limits[j] = limit_of(j, values, tails);
  });
  return reached(std::move(limits));
}

}  // namespace gofar
