// The full model (full covariance, varying maturity) with the priors of Staton et al. (2020), or
// one stock with salmonjax's default priors.
// Log recruits are centred, missing data are left out by index, and densities are vectorised.
data {
  int years;
  int stocks;
  int ages;
  int max_age;
  int counted;
  int counted_cell[counted];  // Column-major positions in the years by stocks matrix.
  vector[counted] log_escapement;
  vector[counted] escapement_sd;
  vector[years] log_harvest;
  vector[years] harvest_sd;
  int aged;
  int aged_year[aged];
  int aged_stock[aged];
  matrix[aged, ages] age_counts;
  int aged_cell[aged];
  vector[2] log_s_msy_range;
}
transformed data {
  int broods = years + ages - 1;
  int linked = broods - max_age;
  matrix[stocks, stocks] identity = diag_matrix(rep_vector(1, stocks));
  vector[aged] sample_size = age_counts * rep_vector(1, ages);
  // The multinomial's sufficient statistics.
  matrix[broods, stocks] by_stock = rep_matrix(0, broods, stocks);
  matrix[broods, ages] by_age = rep_matrix(0, broods, ages);
  for (i in 1:aged) {
    for (a in 1:ages) {
      by_stock[aged_year[i] + ages - a, aged_stock[i]] += age_counts[i, a];
      by_age[aged_year[i] + ages - a, a] += age_counts[i, a];
    }
  }
}
parameters {
  row_vector<lower=0.01, upper=0.99>[stocks] u_msy;
  row_vector<lower=log_s_msy_range[1], upper=log_s_msy_range[2]>[stocks] log_s_msy;
  real<lower=-0.99, upper=0.99> phi;
  cholesky_factor_cov[stocks] root;
  vector<lower=0, upper=1>[ages - 1] fraction;
  real<lower=0.03, upper=1> dispersion;
  simplex[ages] maturity[broods];
  matrix[broods, stocks] log_recruits;
  vector<lower=0, upper=1>[years] exploitation_rate;
}
model {
  row_vector[stocks] log_alpha = u_msy - log1m(u_msy);
  row_vector[stocks] beta = u_msy ./ exp(log_s_msy);
  matrix[broods, stocks] recruits = exp(log_recruits);
  matrix[broods, ages] p;
  matrix[years, stocks] run = rep_matrix(0, years, stocks);
  matrix[years, stocks] spawners;
  matrix[years, stocks] log_spawners;
  matrix[broods, stocks] residual;
  matrix[broods, stocks] innovation;
  vector[ages] shapes;
  real at_sea = 1 / square(dispersion);

  for (a in 1:(ages - 1)) {
    shapes[a] = at_sea * fraction[a];
    at_sea -= shapes[a];
  }
  shapes[ages] = at_sea;
  for (y in 1:broods) p[y] = maturity[y]';
  target += broods * (lgamma(sum(shapes)) - sum(lgamma(shapes)))
            + sum((rep_matrix(shapes' - 1, broods) + by_age) .* log(p));

  for (a in 1:ages) {
    int first = ages - a + 1;
    run += diag_pre_multiply(sub_col(p, first, a, years), block(recruits, first, 1, years, stocks));
  }
  spawners = diag_pre_multiply(1 - exploitation_rate, run);
  log_spawners = log(spawners);
  residual = log_recruits - append_row(
    rep_matrix(log(log_alpha ./ beta), max_age),
    log_spawners[1:linked] + rep_matrix(log_alpha, linked)
      - diag_post_multiply(spawners[1:linked], beta));
  innovation = append_row(residual[1], residual[2:broods] - phi * residual[1:(broods - 1)]);

  if (stocks == 1) {
    to_vector(innovation) ~ normal(0, root[1, 1]);
  } else {
    // The inverse Wishart prior and the innovations' normal density, on the Cholesky factor,
    // with the Jacobian from the factor to the covariance.
    target += -0.5 * dot_self(to_vector(mdivide_left_tri_low(root, append_col(identity, innovation'))));
    for (j in 1:stocks) target += (stocks - j + 1 - (2 * stocks + 2) - broods) * log(root[j, j]);
    log_s_msy ~ normal(0, sqrt(1000));
  }
  log_escapement ~ normal(to_vector(log_spawners)[counted_cell], escapement_sd);
  log_harvest ~ normal(log(exploitation_rate .* (run * rep_vector(1, stocks))), harvest_sd);
  target += dot_product(to_vector(by_stock), to_vector(log_recruits))
            - dot_product(sample_size, log(to_vector(run)[aged_cell]));
}
