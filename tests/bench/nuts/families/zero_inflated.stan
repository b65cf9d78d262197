data { int N; int K; matrix[N, K] x; array[N] int y; }
transformed data {
  array[N] int order = sort_indices_desc(y);
  int P = 0;
  for (count in y) P += count > 0;
  matrix[P, K] x_positive = x[order[:P]];
  matrix[N - P, K] x_zero = x[order[P + 1:]];
  array[P] int y_positive = y[order[:P]];
}
parameters { real alpha; vector[K] beta; real<lower=0, upper=1> absent; }
model {
  alpha ~ normal(0, 2);
  beta ~ std_normal();
  absent ~ beta(2, 2);
  y_positive ~ poisson_log_glm(x_positive, alpha, beta);
  target += P * log1m(absent) + sum(log(absent + (1 - absent) * exp(-exp(alpha + x_zero * beta))));
}
