data { int N; int K; matrix[N, K] x; vector[N] y; }
transformed data {
  array[N] int order = sort_indices_desc(y);
  int S = 0;
  for (value in y) S += value > 0;
  matrix[S, K] x_seen = x[order[:S]];
  matrix[N - S, K] x_censored = x[order[S + 1:]];
  vector[S] y_seen = y[order[:S]];
}
parameters { real alpha; vector[K] beta; real<lower=0> sigma; }
model {
  alpha ~ normal(0, 2);
  beta ~ std_normal();
  sigma ~ normal(0, 2);
  y_seen ~ normal_id_glm(x_seen, alpha, beta, sigma);
  target += normal_lcdf(-alpha | x_censored * beta, sigma);
}
