// The sampler's pieces. Its state is in NumPy arrays, so that Dask can move it and make it again.
#include "bindings/design.hpp"
#include "design/blocks.hpp"
#include "model/residuals.hpp"
#include "sampler/baseline.hpp"
#include "sampler/sweeps.hpp"
#include "search/ensemble.hpp"
#include "steps/dispersion_step.hpp"

namespace gofar::bindings {
namespace {

using Singles = py::array_t<float, py::array::c_style>;
using Shape = std::vector<Index>;

// Of zeros, and starting on a cache line, as the kernels need.
Singles singles(const Shape& shape) {
  const Index size = std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies<>());
  Singles room = py::module_::import("numpy").attr("zeros")(size + 16, "float32");
  const auto address = reinterpret_cast<std::uintptr_t>(room.data());
  return Singles(shape, room.data() + -address % 64 / sizeof(float), room);
}

float* aligned(Singles& array, const Shape& shape) {
  require(Shape(array.shape(), array.shape() + array.ndim()) == shape,
          "an array of the sampler has the wrong shape");
  require(array.size() == 0 || reinterpret_cast<std::uintptr_t>(array.data()) % 64 == 0,
          "an array of the sampler is not aligned");
  return array.mutable_data();
}

Blocks blocks(const Design& x, Index width, const Indices& numbers) {
  const auto* dense = dynamic_cast<const Dense*>(&x);
  require(dense && width > 0 && width % sweep_step == 0 && !numbers.empty(), "these are no blocks");
  for (Index b : numbers) require(b >= 0 && b * width < x.columns(), "a block is out of range");
  return {*dense, width, numbers};
}

Singles gram(const Blocks& self, const AnyDoubles& weights) {
  require(weights.size() == self.rows(), "one weight a row is needed");
  Singles out = singles({self.count(), self.width(), self.width()});
  float* values = out.mutable_data();
  without_gil([&] { self.gram(weights.data(), values); });
  return out;
}

Singles cross(const Blocks& self, const Doubles& r, bool is_exact) {
  const Vectors vectors = vectors_of(r, self.rows());
  Singles out = singles({self.count(), self.width(), length(vectors)});
  float* values = out.mutable_data();
  if (out.size()) without_gil([&] { self.cross(vectors, is_exact, length(vectors), values); });
  return out;
}

py::array multiply(const Blocks& self, const AnyDoubles& a) {
  require(a.ndim() == 3 && a.shape(0) == self.count() && a.shape(1) == self.width(),
          "the coefficients have the wrong shape");
  const Index rows = a.shape(0) * a.shape(1), vectors = a.shape(2), stride = round_up(vectors, 16);
  return to_array(without_gil([&] {
    Aligned<float> padded(rows * stride);
    for (Index j = 0; j < rows; ++j)
      std::copy_n(a.data() + j * vectors, vectors, padded.data() + j * stride);
    return self.multiply(padded.data(), stride, vectors);
  }));
}

// The conditional of one sweep, from the loadings A, the precision P and the priors.
class Sweep {
 public:
  Sweep(const Runtime& runtime, const std::string& level, const AnyDoubles& pull,
        const AnyDoubles& coupling, const AnyDoubles& loadings, const AnyDoubles& weights,
        const AnyDoubles& variances, const AnyDoubles& normals)
      : runtime_(runtime), kernels_(kernels_for(level)) {
    require(pull.ndim() == 2, "the pull is no matrix");
    const Index q = pull.shape(0), K = pull.shape(1), Q = round_up(q, 16), W = round_up(K, 16);
    require(K >= q && weights.size() == K * mixture_size && variances.size() == weights.size(),
            "one prior a column is needed");
    pull_ = padded(pull, q, K, W), coupling_ = padded(coupling, K, K, W);
    loadings_ = padded(loadings, K, q, Q);
    normals_ = padded(normals, 1, normal_count, normal_count);
    for (Index l = 0; l < K; ++l)
      mixtures_.push_back(mixture_of(weights.data() + l * mixture_size,
                                     variances.data() + l * mixture_size, -coupling_[l * W + l]));
    given_ = {K - q,
              q,
              K,
              Q,
              W,
              pull_.data(),
              coupling_.data(),
              loadings_.data(),

              mixtures_.data(),
              normals_.data()};
  }
  Sweep(const Sweep&) = delete;

  // For each wave: the counts, M' G M and the factors' M' T. `first` is the first block's number.
  py::tuple run(Singles gram, Singles totals, Singles sample, Singles sums, Singles factor_sums,
                std::uint64_t seed, Index first, Index waves) const {
    require(gram.ndim() == 3 && gram.shape(1) % sweep_step == 0 && waves > 0 && first >= 0,
            "these are no blocks");
    const Index count = gram.shape(0), B = gram.shape(1), Q = given_.outcome_width;
    const Index W = given_.width, K = given_.columns, r = given_.factors, q = given_.outcomes;
    const float *G = aligned(gram, {count, B, B}), *T = aligned(totals, {count, B, Q});
    float *M = aligned(sample, {count, B, W}), *S = aligned(sums, {count, B, Q});
    float* F = aligned(factor_sums, {count, B, r});
    std::vector<SampledBlock> all;
    for (Index b = 0, j = 0; b < count; ++b, j += B) {
      const std::uint64_t own = seed + 0xD1B54A32D192ED03 * static_cast<std::uint64_t>(first + b);
      all.push_back({B, G + j * B, T + j * Q, own, M + j * W, S + j * Q, F + j * r, {}, {}, {}});
    }
    const auto tallies = without_gil([&] { return sweep(runtime_, kernels_, given_, all, waves); });
    py::array_t<double> counts({waves, K, mixture_size}), squares({waves, K, K});
    py::array_t<double> on_totals({waves, r, q});
    for (Index w = 0; w < waves; ++w) {
      const Index wave = (first + w) % waves;
      const double *own = tallies[w].data() + K * mixture_size, *rest = own + W * W;
      std::copy_n(tallies[w].data(), K * mixture_size, counts.mutable_data(wave));
      for (Index l = 0; l < K; ++l) {
        double* row = squares.mutable_data(wave, l);
        for (Index m = 0; m < K; ++m) row[m] = (own[l * W + m] + own[m * W + l]) / 2;
        if (l < r) std::copy_n(rest + l * Q, q, on_totals.mutable_data(wave, l));
      }
    }
    return py::make_tuple(counts, squares, on_totals);
  }

 private:
  static Aligned<float> padded(const AnyDoubles& values, Index rows, Index count, Index width) {
    require(count >= 0 && values.size() == rows * count, "a sweep's input has the wrong shape");
    Aligned<float> out(rows * width);
    for (Index i = 0; i < rows; ++i) std::copy_n(values.data() + i * count, count, &out[i * width]);
    return out;
  }

  const Runtime& runtime_;
  const Kernels& kernels_;
  Aligned<float> pull_, coupling_, loadings_, normals_;
  std::vector<Mixture> mixtures_;
  Conditional given_;
};

std::unique_ptr<Baseline> baseline(const Ensemble& ensemble, const Control& control) {
  const py::gil_scoped_release released;
  return ensemble.on_data(
      [&](const Model& null) { return std::make_unique<Baseline>(null, control); });
}

void follow(Baseline& self, const Doubles& effects) {
  const Columns given = columns(effects, self.model().problem().rows());
  require(given.count == self.model().problem().outcomes(), "the effects have the wrong shape");
  without_gil([&] { self.follow(given); });
}

py::array theta(const Baseline& self) {
  const Model& model = self.model();
  Matrix out = Matrix::unset(model.problem().rows(), model.problem().outcomes());
  for (Index k = 0; k < out.columns(); ++k) std::copy_n(model.entries(k).theta, out.rows(), out[k]);
  return to_array(std::move(out));
}

template <Vectors Residuals::* part>
py::array of_every_outcome(const Baseline& self) {
  const Indices outcomes = count_to(self.model().problem().outcomes());
  return to_array(without_gil([&] { return table_of(part, self.model(), outcomes); }));
}

py::tuple estimate(const Baseline& self) {
  const Estimate& now = self.model().estimate();
  return py::make_tuple(to_array(now.beta), to_array(unbounded_dispersion(self.model())),
                        now.parameters);
}

}  // namespace

void bind_sampler(py::module_& module) {
  module.attr("mixture_size") = mixture_size;
  module.attr("normal_count") = normal_count;
  module.def("singles", &singles);
  py::class_<Blocks>(module, "Blocks")
      .def(py::init(&blocks), py::keep_alive<1, 2>())
      .def("gram", &gram)
      .def("cross", &cross)
      .def("multiply", &multiply);
  using In = const AnyDoubles&;
  py::class_<Sweep>(module, "Sweep")
      .def(py::init<const Runtime&, const std::string&, In, In, In, In, In, In>(),
           py::keep_alive<1, 2>())
      .def("run", &Sweep::run, "gram"_a.noconvert(), "totals"_a.noconvert(), "sample"_a.noconvert(),
           "sums"_a.noconvert(), "factor_sums"_a.noconvert(), "seed"_a, "first"_a, "waves"_a);
  py::class_<Baseline>(module, "Baseline")
      .def(py::init(&baseline), py::keep_alive<1, 2>())
      .def("follow", &follow)
      .def("residuals", &of_every_outcome<&Residuals::residuals>)
      .def("curvatures", &of_every_outcome<&Residuals::curvatures>)
      .def("theta", &theta)
      .def("estimate", &estimate);
}

}  // namespace gofar::bindings
