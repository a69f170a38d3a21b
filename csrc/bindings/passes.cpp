// An X whose columns are in shares that Python looks after: in files, or on other machines. Here
// are the fit's side of that, and a share's.
#include "bindings/design.hpp"
#include "design/leaders.hpp"

namespace gofar::bindings {
namespace {

// Arrays over memory that the core owns, for the length of one call.
py::array borrowed(const double* values, Index size) {
  return py::array_t<double>(size, values, py::tuple());  // with no owner, it would be copied
}

py::list borrowed(const Vectors& vectors, Index size) {
  py::list arrays;
  for (const double* values : vectors) arrays.append(borrowed(values, size));
  return arrays;
}

// Holds fetched columns, and leaves every pass to a `Passes` of _input/matrices/passes.py.
class Divided final : public Dense {
 public:
  Divided(py::object passes, Index columns, const Settings& settings)
      : Dense(settings.rows, columns, settings), passes_(std::move(passes)) {
    const Matrix description = to_matrix(pass("describe"), columns, 3);
    std::copy_n(description[0], columns, centre_.begin());
    std::copy_n(description[1], columns, inverse_scale_.begin());
    std::copy_n(description[2], columns, spread_.begin());
  }

 private:
  template <class... Arguments>
  py::object pass(const char* name, const Arguments&... arguments) const {
    count_pass();
    return passes_.attr(name)(arguments...);
  }

  Matrix cross_all(const Vectors& r) const override {
    const py::gil_scoped_acquire held;
    return to_matrix(passes_.attr("cross")(borrowed(r, rows_)), columns(), length(r));
  }

  Matrix multiply_all(const Vectors& a) const override {
    const py::gil_scoped_acquire held;
    return to_matrix(passes_.attr("multiply")(borrowed(a, columns())), rows_, length(a));
  }

  bool holds_all(const Indices& chosen) const {
    return std::all_of(chosen.begin(), chosen.end(), [&](Index j) { return holds(j); });
  }

  Matrix rough_cross(const Vectors& r, const Ranges& blocks) const override {
    const Indices chosen = members_of(blocks);
    if (holds_all(chosen)) return Dense::rough_cross(r, blocks);
    const py::gil_scoped_acquire held;
    return to_matrix(passes_.attr("cross")(borrowed(r, rows_), to_array(chosen)), length(chosen),
                     length(r));
  }

  Matrix rough_multiply(const Panel<float>& a, const Ranges& blocks) const override {
    const Indices chosen = members_of(blocks);
    if (holds_all(chosen)) return Dense::rough_multiply(a, blocks);
    const Matrix given = of_standardised(a, chosen);
    const py::gil_scoped_acquire held;
    const py::object product = passes_.attr("rough_multiply")(
        borrowed(columns_of(given), given.rows()), to_array(chosen), to_array(starts_of(blocks)));
    return to_matrix(product, rows_, a.vectors());
  }

  // The blocks are fetched a batch at a time.
  void grams(const Ranges& blocks, const double* weights, const TakeGram& take) override {
    constexpr Index batch_entries = Index{1} << 27;
    for (Index first = 0, last = 0; first < length(blocks); first = last) {
      const auto entries = [&] { return (blocks[last].last - blocks[first].first) * rows_; };
      for (++last; last < length(blocks) && entries() <= batch_entries;) ++last;
      const Ranges batch(blocks.begin() + first, blocks.begin() + last);
      keep(members_of(batch));
      Dense::grams(batch, weights,
                   [&](Index b, Aligned<float> gram) { take(first + b, std::move(gram)); });
    }
    keep({});
  }

  std::vector<Leaders> leaders(const std::vector<Query>& queries) const override {
    const py::gil_scoped_acquire held;
    Vectors r, weights;
    py::list asked;
    for (const Query& query : queries) {
      r.push_back(query.r);
      const Index position =
          std::find(weights.begin(), weights.end(), query.weights) - weights.begin();
      if (query.weights && position == length(weights)) weights.push_back(query.weights);
      asked.append(py::make_tuple(query.count, query.weights ? position : -1, query.per_spread));
    }
    std::vector<Leaders> found;
    for (const py::handle own :
         pass("leaders", borrowed(r, rows_), asked, borrowed(weights, columns()))) {
      const Matrix table = to_matrix(own, py::len(own), 3);
      Leaders& leaders = found.emplace_back();
      for (Index s = 0; s < table.rows(); ++s)
        leaders.push_back({static_cast<Index>(table[0][s]), table[1][s], table[2][s]});
    }
    return found;
  }

  ScoreFit score_fit(const Vectors& r, const double* weights) const override {
    const py::gil_scoped_acquire held;
    const py::tuple fit = pass("score_fit", borrowed(r, rows_), borrowed(weights, columns()));
    return {fit[0].cast<Indices>(), fit[1].cast<Vector>(), to_matrix(fit[2], rows_, length(r))};
  }

  // Each piece is the numbers of some columns, their values, and which rows of those are X's.
  Index load(const Indices& absent) override {
    const py::gil_scoped_acquire held;
    Index bytes = 0;
    for (const py::handle item : passes_.attr("fetch")(to_array(absent))) {
      const auto piece = item.cast<py::tuple>();
      const auto numbers = piece[0].cast<Numbers>();
      const Chosen chosen = numbers_below(numbers, columns());
      bytes += py::isinstance<py::array>(piece[1]) ? load_numbers(chosen, aligned(piece[1]))
                                                   : load_calls(chosen, piece[1], piece[2]);
    }
    return bytes;
  }

  Index load_numbers(Chosen chosen, const py::array& values) {
    const Strided x = strided(values, rows_);
    require(x.columns == chosen.count, "a fetch gave the wrong shape");
    bits_ = 0xFF;
    return without_gil([&] { return copy_columns(x, count_to(x.columns), chosen); });
  }

  Index load_calls(Chosen chosen, const py::object& packed, const py::object& taken) {
    const std::vector<Calls> calls = calls_of(packed);
    const Index stored = packed.attr("rows").cast<Index>();
    const Numbers numbers = taken.is_none() ? Numbers(0) : taken.cast<Numbers>();
    require(length(calls) == chosen.count && (taken.is_none() ? stored : numbers.size()) == rows_,
            "a fetch gave the wrong shape");
    const Index* rows = taken.is_none() ? nullptr : numbers_below(numbers, stored).index;
    const py::gil_scoped_release released;
    std::atomic<Index> bytes{0};
    runtime().for_each(chosen.count, rows ? 4 * rows_ : rows_,
                       [&](Index s) { bytes += hold_calls(chosen[s], calls[s], true, rows); });
    return bytes;
  }

  py::object passes_;
};

using WholeNumbers = Typed<std::int16_t, py::array::c_style | py::array::forcecast>;

// As whole numbers, a row for each vector, and what each was divided by.
py::tuple round_vectors(const Runtime& runtime, const std::string& level,
                        const std::vector<AnyDoubles>& given) {
  const Index n = given.at(0).size(), count = length(given);
  Vectors r;
  for (const AnyDoubles& vector : given) {
    require(vector.size() == n, "the vectors differ in length");
    r.push_back(vector.data());
  }
  WholeNumbers whole({count, n});
  std::int16_t* out = whole.mutable_data();
  const Vector sizes = without_gil([&] {
    const Rounded rounded(runtime, kernels_for(level), n, r, true);
    runtime.for_blocks(n, 256, 4 * count, [&](Range rows) {
      for (Index v = 0; v < count; ++v) {
        for (Index i = rows.first; i < rows.last; ++i)
          out[v * n + i] = static_cast<std::int16_t>(rounded.panel().at(i, v));
      }
    });
    return rounded.sizes();
  });
  return py::make_tuple(whole, to_array(sizes));
}

std::unique_ptr<Rounded> rounded(const Runtime& runtime, const WholeNumbers& whole, Vector sizes) {
  require(whole.ndim() == 2 && whole.shape(0) == length(sizes), "one size a vector is needed");
  const py::gil_scoped_release released;
  return std::make_unique<Rounded>(runtime, whole.shape(1), whole.data(), std::move(sizes));
}

// A race among the columns of one share.
struct ShareRace {
  // Each query is its count, its column of `weights` or -1, and whether it is per spread.
  ShareRace(const Rounded& r, const std::vector<std::tuple<Index, Index, bool>>& asked,
            const Doubles& weights)
      : weights(weights), rows(r.rows()) {
    require(length(asked) == r.panel().vectors() && weights.ndim() == 2, "the queries do not fit");
    std::vector<Query> queries;
    for (const auto& [count, position, per_spread] : asked) {
      require(count > 0 && position < weights.shape(1), "a query is out of range");
      const double* own = position < 0 ? nullptr : weights.data() + position * weights.shape(0);
      queries.push_back({nullptr, nullptr, count, own, per_spread});
    }
    race.emplace(r, std::move(queries));
  }

  void enter(const Design& block, const Numbers& numbers) {
    require(block.rows() == rows && block.columns() == numbers.size(), "the block does not fit");
    const Index* own = numbers_below(numbers, weights.shape(0)).index;
    without_gil([&] { race->enter(block, own); });
  }

  // For each query, a row of number, priority and score for each leader.
  py::list winners(const Runtime& runtime) {
    py::list tables;
    for (const Leaders& leaders : without_gil([&] { return race->winners(runtime); })) {
      Matrix table(length(leaders), 3);
      for (Index s = 0; s < length(leaders); ++s) {
        table[0][s] = static_cast<double>(leaders[s].predictor);
        table[1][s] = leaders[s].priority, table[2][s] = leaders[s].score;
      }
      tables.append(to_array(table));
    }
    return tables;
  }

  Doubles weights;
  Index rows;
  std::optional<Race> race;
};

py::tuple score_fit_of_block(const Design& block, const Rounded& r, const AnyDoubles& weights) {
  require(block.rows() == r.rows() && block.columns() == weights.size(), "the block does not fit");
  ScoreFit fit = without_gil([&] { return score_fit_of(block, r, weights.data()); });
  return py::make_tuple(to_array(fit.strongest), to_array(fit.scores),
                        to_array(std::move(fit.fitted)));
}

}  // namespace

void bind_passes(py::module_& module) {
  module.def(
      "divided_design",
      [](py::object passes, Index columns, const Settings& settings) -> DesignPointer {
        require(settings.wide, "only a wide X is divided");
        return std::make_unique<Divided>(std::move(passes), columns, settings);
      },
      py::keep_alive<0, 3>());
  module.def("round_vectors", &round_vectors);
  py::class_<Rounded>(module, "Rounded").def(py::init(&rounded), py::keep_alive<1, 2>());
  py::class_<ShareRace>(module, "Race")
      .def(py::init<const Rounded&, const std::vector<std::tuple<Index, Index, bool>>&,
                    const Doubles&>(),
           py::keep_alive<1, 2>())
      .def("enter", &ShareRace::enter)
      .def("winners", &ShareRace::winners);
  module.def("score_fit", &score_fit_of_block);
}

}  // namespace gofar::bindings
