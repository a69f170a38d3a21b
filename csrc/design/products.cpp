#include "design/products.hpp"

#include "common/algebra.hpp"

namespace gofar {

Matrix cross(const Design& x, Index rows, const Vectors& a, const Vectors& b) {
  constexpr Index width = 24;
  const Index bands = (length(a) + width - 1) / width;
  if (bands == 0 || b.empty()) return Matrix(length(a), length(b));
  // Where A has few columns, the rows are shared out too.
  const Index share = round_up(1 + rows * bands / most_tasks, task_rows);
  std::vector<Matrix> parts((rows + share - 1) / share, Matrix(length(a), length(b)));
  x.runtime().for_each(
      bands * length(parts), std::min(width, length(a)) * std::min(share, rows) * (2 + length(b)),
      [&](Index task) {
        const Index part = task / bands, band = task % bands * width,
                    last = std::min(rows, (part + 1) * share);
        const Operands own = operands(a.data() + band, std::min(width, length(a) - band));
        for (Index first = part * share; first < last; first += task_rows)
          x.kernels().products(own, b.data(), length(b), first, std::min(last, first + task_rows),
                               parts[part][0] + band, parts[part].stride());
      });
  for (Index part = 1; part < length(parts); ++part)
    x.kernels().add(parts[part][0], 0, 1, nullptr, parts[0][0], parts[0].stride() * length(b));
  return std::move(parts[0]);
}

void add_product(const Design& x, const Vectors& a, const Matrix& scales, Matrix& out) {
  constexpr Index width = 64, height = 384;
  std::vector<double*> columns;
  for (Index v = 0; v < out.columns(); ++v) columns.push_back(out[v]);
  if (columns.empty()) return;
  x.runtime().for_blocks(out.rows(), height, length(a) * out.columns(), [&](Range rows) {
    for (Index first = 0; first < length(a); first += width)
      x.kernels().mix(operands(a.data() + first, std::min(width, length(a) - first)),
                      scales[0] + first, scales.stride(), columns.data(), out.columns(), rows.first,
                      rows.last);
  });
}

Vector orthonormalise(const Design& x, Matrix& columns) {
  if (columns.columns() == 0) return {};
  const Vectors given = columns_of(columns);
  const Whitening whitening(cross(x, columns.rows(), given, given), 1e-12);
  Matrix out(columns.rows(), columns.columns());
  add_product(x, given, whitening.mixing, out);
  columns = std::move(out);
  return whitening.squares;
}

}  // namespace gofar
