data { int N; int K; matrix[N, K] x; vector[N] y; }
parameters { real alpha; vector[K] beta; real<lower=0> kappa; }
model {
  alpha ~ normal(0, 2);
  beta ~ std_normal();
  kappa ~ exponential(0.05);
  y ~ beta_proportion(inv_logit(alpha + x * beta), kappa);
}
