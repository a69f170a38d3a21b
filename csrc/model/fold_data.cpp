#include "model/fold_data.hpp"

namespace gofar {

FoldData::FoldData(const Problem& data, const Columns& train, const Columns& test,
                   const std::uint8_t* entry_folds)
    : data_(data), parts_(train.count) {
  data_.holds_all_residuals =
      size() * data.outcomes() * data.residual_bytes() <= data.residual_room;
  std::vector<std::unique_ptr<MergedRows>> merged;
  if (!entry_folds && !data.has_sampling_weights) merged = MergedRows::of_folds(data, train);
  data.runtime().for_each(size(), Runtime::heavy, [&](Index f) {
    Part& part = parts_[f];
    part.fold = {train[f], data.rows(), train[0]};
    if (f > 0 && entry_folds) {
      part.rows = count_to(data.rows());
      part.fold.test = {part.rows, test[f - 1], data.y, data.trials, data.controls, data.offset};
      part.fold.entry_fold = entry_folds;
      part.fold.held_out = static_cast<int>(f - 1);
    } else if (f > 0) {
      hold_out(part, test[f - 1]);
    }
    if (merged.empty()) return;
    part.merged = std::move(merged[f]);
    part.fold.train = part.merged->weights.data();
    const Index p = data.predictors(), tested = length(part.rows);
    // A copy of the test rows of X may take the room of the residuals that merging saves.
    if (f > 0 && tested * p <= 2 * data.rows() * data.outcomes()) {
      const Dense& whole = static_cast<const Dense&>(*data.design);
      Matrix values = Matrix::unset(tested, p);
      data.runtime().for_each(p, 8 * tested,
                              [&](Index j) { whole.read(j, part.rows.data(), tested, values[j]); });
      part.x = std::make_unique<Dense>(std::move(values), whole);
    }
    part.fold.test.design = part.x ? part.x.get() : data.design;
  });
}

void FoldData::hold_out(Part& part, const double* weights) const {
  for (Index i = 0; i < data_.rows(); ++i) {
    if (weights[i] > 0) part.rows.push_back(i);
  }
  const auto gather = [&](const Columns& all, Matrix& own) -> Columns {
    if (all.count == 0) return {};
    own = rows_of(data_.runtime(), all, part.rows);
    return {own[0], all.count, all.count > 1 ? own.stride() : 0};
  };
  part.fold.test = {part.rows,
                    gather({weights, 1, 0}, part.weights).data,
                    data_.y.of_rows(data_.runtime(), part.rows),
                    gather(data_.trials, part.trials),
                    gather(data_.controls, part.controls),
                    gather(data_.offset, part.offset)};
}

void FoldData::set_starting_dispersion(Index k, double phi) {
  data_.dispersion[k] = phi;
  for (Part& part : parts_) {
    if (part.merged) part.merged->problem.dispersion[k] = phi;
  }
}

void form_factors(const Problem& problem, Estimate& estimate) {
  for (Component& component : estimate.components) {
    component.z.resize(problem.rows());
    problem.design->multiply(component.a, component.z.data());
  }
}

Model FoldData::unmerged(Estimate estimate) const {
  form_factors(data_, estimate);
  const double* weights = fold(0).data_weights;
  return {data_, {weights, data_.rows(), weights}, std::move(estimate)};
}

}  // namespace gofar
