#include "design/genotypes.hpp"

namespace gofar {
namespace {

enum Code { two, gap, one, none };

}  // namespace

Matrix weigh_codes(const Runtime& runtime, const Kernels& kernels, const std::vector<Calls>& calls,
                   const double* weights, Index rows) {
  // Where all the weights that are not 0 are the same, the calls need only be counted.
  const double weight = *std::max_element(weights, weights + rows);
  const bool is_even =
      std::all_of(weights, weights + rows, [=](double w) { return w == 0 || w == weight; });
  std::vector<std::uint8_t> marks((rows + 3) / 4);
  for (Index i = 0; i < rows; ++i) marks[i / 4] |= (weights[i] > 0) << 2 * (i % 4);
  Matrix out(4, length(calls));
  runtime.for_each(length(calls), is_even ? 1 + rows / 4 : 4 * rows, [&](Index j) {
    const std::uint8_t* bytes = calls[j].bytes;
    if (is_even) {
      kernels.calls.count(bytes, marks.data(), length(marks), out[j]);
      for (int code = 0; code < 4; ++code) out[j][code] *= weight;
      return;
    }
    const Calls each[] = {{bytes, {1}}, {bytes, {0, 1}}, {bytes, {0, 0, 1}}, {bytes, {0, 0, 0, 1}}};
    const void* indicators[] = {each, each + 1, each + 2, each + 3};
    kernels.columns[static_cast<int>(Storage::calls)].products({indicators, nullptr, 4}, &weights,
                                                               1, 0, rows, out[j], 0);
  });
  return out;
}

bool pack_calls(const float* counts, Index rows, std::uint8_t* bytes) {
  std::uint8_t codes[task_rows];
  for (Index first = 0; first < rows; first += task_rows) {
    const Index size = std::min(task_rows, rows - first);
    int known = 0;
    for (Index i = 0; i < size; ++i) {
      const float x = counts[first + i];
      const int code = (x == 0) * none + (x == 1) * one + (x == -9) * gap;
      known += (code != 0) | (x == 2);
      codes[i] = static_cast<std::uint8_t>(code);
    }
    if (known < size) return false;
    std::fill(codes + size, codes + round_up(size, 4), 0);
    for (Index s = 0; s < (size + 3) / 4; ++s) {
      const std::uint8_t* four = codes + 4 * s;
      bytes[first / 4 + s] = four[0] | four[1] << 2 | four[2] << 4 | four[3] << 6;
    }
  }
  return true;
}

Genotypes::Genotypes(const std::vector<Calls>& given, Index rows, const DesignSettings& settings)
    : Dense(rows, length(given), settings) {
  if (!settings.description) {
    count_pass();
    const Matrix weights = weigh_codes(runtime(), kernels(), given, settings.row_weights, rows);
    runtime().for_each(columns(), 50, [&](Index j) {
      const double *weight = weights[j], *values = given[j].values;
      const double pivot = values[std::max_element(weight, weight + 4) - weight];
      Moments sums;
      for (int code = 0; code < 4; ++code) {
        const double part = weight[code] * (values[code] - pivot);
        sums.first += part, sums.second += part * (values[code] - pivot);
      }
      standardise(j, pivot, sums);
    });
  }
  runtime().for_each(columns(), 100, [&](Index j) { hold_calls(j, given[j], false); });
}

void Dense::sum_over_gaps(Range range, const Panel<float>& r, Panel<float>& out) const {
  const std::vector<float> ones(task_rows, 1);
  sum_over_rows(range, task_rows, out, [&](Range rows, Panel<float>& sums) {
    std::uint16_t gaps[task_rows + 4];
    float* lines[task_rows];
    for (Index j = range.first; j < range.last; ++j) {
      const std::uint8_t* later = calls(std::min(j + 2, range.last - 1)).bytes + rows.first / 4;
      for (Index byte = 0; byte < rows.size() / 4; byte += 64) __builtin_prefetch(later + byte);
      const Index count =
          kernels().calls.find_gaps(calls(j).bytes + rows.first / 4, rows.size(), gaps);
      for (Index strip = 0; strip < r.strips() && count > 0; ++strip) {
        float* top = r.row(strip, rows.first);
        const Index width = r.width(strip);
        for (Index s = 0; s < count; ++s) lines[s] = top + gaps[s] * width;
        kernels().single_panel.gather(lines, ones.data(), count, width,
                                      sums.row(strip, j - range.first));
      }
    }
  });
}

void Dense::screen_calls(Range range, const Rounded& r, const Panel<float>& by_digit,
                         Panel<float>& out) const {
  const Digits& digits = r.digits();
  sum_over_gaps(range, r.panel(), out);
  out.for_entries(range.size(), [&](Index s, Index v, float& value) {
    const double* values = calls(range.first + s).values;
    const double sum = values[none] * r.panel().sum(v) + (values[gap] - values[none]) * value +
                       (values[one] - values[none]) * digits.product(by_digit, s, v);
    value = static_cast<float>(sum * gain(range.first + s));
  });
}

}  // namespace gofar
