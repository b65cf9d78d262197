data { int N; vector[N] y; }
parameters { ordered[3] mu; real<lower=0> sigma; array[3] simplex[3] moves; }
model {
  matrix[3, N] fit;
  matrix[3, 3] transitions;
  for (k in 1:3) {
    transitions[k] = moves[k]';
    fit[k] = -0.5 * square((y' - mu[k]) / sigma);
    moves[k] ~ dirichlet([2, 2, 2]);
  }
  mu ~ normal(0, 5);
  sigma ~ std_normal();
  target += hmm_marginal(fit, transitions, moves[1]) - N * log(sigma);
}
