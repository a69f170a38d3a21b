#include "design/products.hpp"

#include <cmath>

#include "common/blas.hpp"

namespace gofar {

Matrix cross(const Design& x, Index rows, const Vectors& a, const Vectors& b) {
  constexpr Index width = 24, height = 1024, tasks = 128;
  const Index bands = (length(a) + width - 1) / width;
  if (bands == 0 || b.empty()) return Matrix(length(a), length(b));
  // Where A has few columns, the rows are shared out too.
  const Index share = round_up(1 + rows * bands / tasks, height);
  std::vector<Matrix> parts((rows + share - 1) / share, Matrix(length(a), length(b)));
  x.runtime().for_each(
      bands * length(parts), std::min(width, length(a)) * std::min(share, rows) * (2 + length(b)),
      [&](Index task) {
        const Index part = task / bands, band = task % bands * width,
                    last = std::min(rows, (part + 1) * share);
        const Operands own = operands(a.data() + band, std::min(width, length(a) - band));
        for (Index first = part * share; first < last; first += height)
          x.kernels().products(own, b.data(), length(b), first, std::min(last, first + height),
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
  Matrix turn = cross(x, columns.rows(), given, given), out(columns.rows(), columns.columns());
  Vector squares = blas::eigen(turn);
  for (Index c = 0; c < turn.columns(); ++c) {
    if (!(squares[c] > 1e-12 * squares[0])) squares[c] = 0;
    const double scale = squares[c] > 0 ? 1 / std::sqrt(squares[c]) : 0;
    for (Index d = 0; d < turn.rows(); ++d) turn[c][d] *= scale;
  }
  add_product(x, given, turn, out);
  columns = std::move(out);
  return squares;
}

}  // namespace gofar
