// One stock's Ricker regression: independent errors (form 0), AR(1) errors (1) or a random walk
// in log alpha (2). Spawners are in units of their mean. R fixes the parameters that a form lacks.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(form);
  DATA_VECTOR(spawners);
  DATA_VECTOR(response);
  DATA_IVECTOR(gap);
  PARAMETER(log_alpha);
  PARAMETER(log_beta);
  PARAMETER(log_sigma);
  PARAMETER(scaled_phi);
  PARAMETER(log_omega);
  PARAMETER_VECTOR(walk);  // For each pair but the first.

  Type sigma = exp(log_sigma), phi = Type(0.99) * tanh(scaled_phi), total = 0;
  vector<Type> error = response - log_alpha + exp(log_beta) * spawners;
  if (form == 1) {
    Type stationary = sigma / sqrt(1 - phi * phi);
    total -= dnorm(error(0), Type(0), stationary, true);
    for (int i = 1; i < error.size(); i++) {
      Type carried = phi;
      for (int k = 1; k < gap(i); k++) carried *= phi;
      total -= dnorm(error(i), carried * error(i - 1), stationary * sqrt(1 - carried * carried), true);
    }
    return total;
  }
  for (int i = 0; i < walk.size(); i++) {
    total -= dnorm(walk(i), i ? walk(i - 1) : Type(0), exp(log_omega) * sqrt(Type(gap(i + 1))), true);
    error(i + 1) -= walk(i);
  }
  return total - dnorm(error, Type(0), sigma, true).sum();
}
