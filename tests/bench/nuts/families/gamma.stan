data { int N; int K; matrix[N, K] x; vector[N] y; }
parameters { real alpha; vector[K] beta; real<lower=0> shape; }
model {
  alpha ~ normal(0, 2);
  beta ~ std_normal();
  shape ~ exponential(0.2);
  y ~ gamma(shape, exp((log(shape) - alpha) - x * beta));
}
