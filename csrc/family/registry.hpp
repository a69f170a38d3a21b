// Every family that the core knows.
#pragma once

#include "family/bernoulli.hpp"
#include "family/gaussian.hpp"
#include "family/negative_binomial.hpp"
#include "family/poisson.hpp"

namespace gofar {
namespace {

constexpr Family families[] = {
    describe<Gaussian>(),
    describe<Bernoulli>(),
    describe<Poisson>(),
    describe<NegativeBinomial>(),
};

}  // namespace
}  // namespace gofar
