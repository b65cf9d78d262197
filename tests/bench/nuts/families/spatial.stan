data { int N; int E; array[E] int left; array[E] int right; vector[N] exposure; vector[N] x; array[N] int y; }
transformed data {
  vector[N] log_exposure = log(exposure);
  matrix[N, 2] design = append_col(ones_vector(N), x);
}
parameters { real alpha; real beta; real<lower=0> sigma; vector[N] field; }
model {
  alpha ~ normal(0, 2);
  beta ~ std_normal();
  sigma ~ std_normal();
  field ~ std_normal();
  target += -0.5 * dot_self(field[left] - field[right]);
  y ~ poisson_log_glm(design, log_exposure + sigma * field, [alpha, beta]');
}
