// Every family that the core knows.
#pragma once

#include "family/bernoulli.hpp"
#include "family/binomial.hpp"
#include "family/gamma.hpp"
#include "family/gaussian.hpp"
#include "family/negative_binomial.hpp"
#include "family/ordinal.hpp"
#include "family/poisson.hpp"
#include "family/survival.hpp"
#include "family/tweedie.hpp"

namespace gofar {
namespace {

constexpr Family families[] = {
    describe<Gaussian>(), describe<Bernoulli>(), describe<Poisson>(), describe<NegativeBinomial>(),
    describe<Binomial>(), describe<Ordinal>(),   describe<Gamma>(),   describe<Tweedie>(),
    describe<Survival>(),
};

}  // namespace
}  // namespace gofar
