data { int N; int K; int C; matrix[N, K] x; array[N] int y; }
parameters { vector[C] alpha; matrix[K, C] beta; }
model {
  alpha ~ std_normal();
  to_vector(beta) ~ std_normal();
  y ~ categorical_logit_glm(x, alpha, beta);
}
