data { int N; int J; int K; array[N] int group; matrix[N, K] x; vector[N] y; }
parameters { vector[K] mu; vector<lower=0>[K] tau; cholesky_factor_corr[K] L; matrix[J, K] z; real<lower=0> sigma; }
model {
  matrix[J, K] effects = z * diag_pre_multiply(tau, L)';
  mu ~ normal(0, 2);
  tau ~ std_normal();
  L ~ lkj_corr_cholesky(2);
  to_vector(z) ~ std_normal();
  sigma ~ std_normal();
  y ~ normal_id_glm(x, rows_dot_product(effects[group], x), mu, sigma);
}
