data { int N; int K; matrix[N, K] x; vector[N] time; array[N] int died; }
transformed data {
  array[N] int order = sort_indices_desc(died);
  int D = sum(died);
  matrix[D, K] x_dead = x[order[:D]];
  matrix[N - D, K] x_alive = x[order[D + 1:]];
  vector[D] time_dead = time[order[:D]];
  vector[N - D] time_alive = time[order[D + 1:]];
}
parameters { real alpha; vector[K] beta; real<lower=0> shape; }
model {
  alpha ~ normal(0, 2);
  beta ~ std_normal();
  shape ~ gamma(2, 1);
  time_dead ~ weibull(shape, exp(alpha + x_dead * beta));
  target += weibull_lccdf(time_alive | shape, exp(alpha + x_alive * beta));
}
