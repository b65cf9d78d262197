data { int N; int I; int J; array[N] int item; array[N] int person; array[N] int y; }
parameters { vector[J] ability; vector<lower=0>[I] slope; vector[I] difficulty; }
model {
  ability ~ std_normal();
  slope ~ lognormal(0, 0.5);
  difficulty ~ normal(0, 2);
  y ~ bernoulli_logit(slope[item] .* (ability[person] - difficulty[item]));
}
