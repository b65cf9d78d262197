data { int N; int K; matrix[N, K] x; vector[N] y; }
parameters { real alpha; vector[K] beta; real<lower=0> sigma; }
model {
  vector[N] expected = alpha + x * beta;
  alpha ~ normal(0, 2);
  beta ~ std_normal();
  sigma ~ normal(0, 2);
  y ~ normal(expected, sigma) T[0, ];
}
