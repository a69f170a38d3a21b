#include "model/rotation.hpp"

#include <cmath>
#include <numeric>

#include "common/algebra.hpp"
#include "common/blas.hpp"

namespace gofar {
namespace {

Matrix stacked(const Model& model, Range components, Vector Component::* member) {
  const Index rows = length(model.component(components.first).*member);
  Matrix out(rows, components.size());
  for (Index l = 0; l < components.size(); ++l) {
    std::copy_n((model.component(components.first + l).*member).data(), rows, out[l]);
  }
  return out;
}

}  // namespace

SharedSupport::SharedSupport(const Model& model, const Indices& components) {
  Indices position(model.problem().predictors(), -1);
  for (Index l : components) {
    for (Index j : model.component(l).a.index) {
      if (position[j] >= 0) continue;
      position[j] = length(predictors);
      predictors.push_back(j);
    }
  }
  a = Matrix(length(predictors), length(components));
  for (Index c = 0; c < length(components); ++c) {
    const SparseVector& source = model.component(components[c]).a;
    for (Index s = 0; s < source.size(); ++s) a[c][position[source.index[s]]] = source.value[s];
  }
}

SparseVector SharedSupport::sparse(const double* values) const {
  SparseVector out;
  for (Index s = 0; s < length(predictors); ++s) {
    if (values[s] != 0) out.append(predictors[s], values[s]);
  }
  return out;
}

Matrix factor_gram(const Model& model, Range components) {
  const Problem& problem = model.problem();
  Matrix gram(components.size(), components.size());
  for (Index l = 0; l < components.size(); ++l) {
    for (Index m = 0; m <= l; ++m) {
      gram[l][m] = gram[m][l] = problem.row_loops().weighted_dot(
          model.component(components.first + l).z.data(),
          model.component(components.first + m).z.data(), model.fold().train);
    }
  }
  return gram;
}

void orthogonalise(Model& model, Range components, Orthogonal what) {
  const Index rank = components.size();
  Indices chosen(rank);
  std::iota(chosen.begin(), chosen.end(), components.first);
  const SharedSupport support(model, chosen);
  const Matrix b = stacked(model, components, &Component::b);

  // With B'B = Q L Q', A Q L^1/2 and B Q L^-1/2 have the same product, and the second is
  // orthonormal.
  Matrix left = transposed_times(b, b);
  const Vector lengths = blas::eigen(left);
  Matrix right = left;
  for (Index l = 0; l < rank; ++l) {
    const double root = lengths[l] > 1e-14 * lengths[0] ? std::sqrt(lengths[l]) : 0;
    for (Index m = 0; m < rank; ++m) {
      left[l][m] *= root;
      right[l][m] = root > 0 ? right[l][m] / root : 0;
    }
  }
  const Matrix gram = what == Orthogonal::factors ? factor_gram(model, components)
                                                  : transposed_times(support.a, support.a);
  Matrix rotation = transposed_times(left, gram * left);
  const Vector strengths = blas::eigen(rotation);
  left = left * rotation;
  const Matrix new_a = support.a * left, new_b = b * (right * rotation);
  const Matrix new_z = stacked(model, components, &Component::z) * left;
  model.rewrite([&](std::vector<Component>& all) {
    for (Index l = 0; l < rank; ++l) {
      Component& component = all[components.first + l];
      if (strengths[l] <= 1e-15 * strengths[0]) {
        component = model.zero_component();
        continue;
      }
      component.a = support.sparse(new_a[l]);
      std::copy_n(new_b[l], new_b.rows(), component.b.data());
      std::copy_n(new_z[l], new_z.rows(), component.z.data());
    }
  });
}

}  // namespace gofar
