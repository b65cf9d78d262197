data { int N; int K; matrix[N, K] x; array[N] int y; }
transformed data { matrix[N, K + 1] signed_x = diag_pre_multiply(2 * to_vector(y) - 1, append_col(ones_vector(N), x)); }
parameters { real alpha; vector[K] beta; }
model {
  alpha ~ normal(0, 2);
  beta ~ std_normal();
  target += std_normal_lcdf(signed_x * append_row(alpha, beta));
}
