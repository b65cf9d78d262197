data { int N; int K; int C; matrix[N, K] x; array[N] int y; }
parameters { ordered[C - 1] cuts; vector[K] beta; }
model {
  cuts ~ normal(0, 3);
  beta ~ std_normal();
  y ~ ordered_logistic_glm(x, beta, cuts);
}
