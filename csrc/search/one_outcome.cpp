#include "search/one_outcome.hpp"

namespace gofar {
namespace {

Model narrowed(const Model& whole, const Problem& problem, Index k) {
  const Index n = problem.rows();
  Component factors{{}, {1.0}, Vector(n)};
  for (const Component& component : whole.estimate().components) {
    problem.kernels().float64.add(component.z.data(), 0, component.b[k], nullptr, factors.z.data(),
                                  n);
  }
  Estimate start{{std::move(factors), {{}, {0.0}, Vector(n)}},
                 Matrix(problem.controls.count, 1),
                 {whole.estimate().dispersion[k]}};
  std::copy_n(whole.estimate().beta[k], problem.controls.count, start.beta[0]);
  Fold fold = whole.fold();
  if (fold.entry_fold) fold.entry_fold += k * n;
  return {problem, fold, std::move(start)};
}

}  // namespace

Problem one_outcome(const Problem& whole, Index k) {
  Problem problem = whole;
  problem.y = {whole.y[k], 1, 0};
  if (whole.offset.data) problem.offset = {whole.offset[k], 1, 0};
  problem.families = {whole.families[k]};
  problem.dispersion = {whole.dispersion[k]};
  return problem;
}

Models one_outcome(const Models& models, const Problem& problem, Index k) {
  Models columns;
  for (const Model& model : models) columns.push_back(narrowed(model, problem, k));
  return columns;
}

}  // namespace gofar
