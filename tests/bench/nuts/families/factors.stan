data { int N; int P; int D; matrix[D, P] pattern; matrix[N, P] y; }
parameters { matrix[D, P] loadings; vector<lower=0>[P] sigma; matrix[N, D] scores; }
model {
  matrix[N, P] expected = scores * loadings;
  to_vector(loadings) ~ normal(to_vector(pattern), 0.2);
  sigma ~ std_normal();
  to_vector(scores) ~ std_normal();
  for (j in 1:P) y[:, j] ~ normal(expected[:, j], sigma[j]);
}
