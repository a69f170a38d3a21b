#include "common/scratch.hpp"

#include "common/types.hpp"

namespace gofar {

double* scratch_of_zeros(Index size) {
  static thread_local Vector room;
  room.assign(size, 0);
  return room.data();
}

}  // namespace gofar
