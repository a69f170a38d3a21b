// The vectors of a screen, in single precision. Any number of blocks of X can share them.
#pragma once

#include <mutex>
#include <optional>

#include "design/digits.hpp"

namespace gofar {

class Rounded {
 public:
  // Each vector is scaled into the range of a float. For every kind of `wide` X it is also rounded
  // to whole numbers of up to two digits, so that the leaders do not depend on how X is stored.
  Rounded(const Runtime& runtime, const Kernels& kernels, Index rows, const Vectors& r, bool wide);
  // From such numbers, one vector after the other.
  Rounded(const Runtime& runtime, Index rows, const std::int16_t* whole, Vector sizes);

  Index rows() const { return rows_; }
  const Panel<float>& panel() const { return panel_; }
  // What each vector was divided by.
  const Vector& sizes() const { return sizes_; }
  const Digits& digits() const;

 private:
  const Runtime& runtime_;
  Index rows_;
  Vector sizes_;
  Panel<float> panel_;
  mutable std::mutex mutex_;
  mutable std::optional<Digits> digits_;
};

}  // namespace gofar
