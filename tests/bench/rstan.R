# Prints figures as JSON.
#   rstan.R run MODEL.stan DATA.json CACHE.rds CHAINS ITERATIONS NAME...   compiles unless cached, and samples
#   rstan.R ess DRAWS.csv...                                               the least bulk ESS of Stan's CSV
args <- commandArgs(trailingOnly = TRUE)
least_ess <- function(draws) min(apply(draws, 3, posterior::ess_bulk))  # draw x chain x variable

if (args[1] == "ess") {
  chains <- lapply(args[-1], function(path) {
    table <- read.csv(path, comment.char = "#")
    as.matrix(table[, !endsWith(names(table), "__"), drop = FALSE])
  })
  figures <- list(ess = least_ess(aperm(simplify2array(chains), c(1, 3, 2))))
} else {
  suppressMessages(library(rstan))
  if (!file.exists(args[4])) {
    # Processor time is less than the wait, and does not grow on a busy machine.
    times <- system.time(model <- stan_model(args[2], boost_lib = "/usr/include"))
    saveRDS(list(model = model, seconds = sum(times[names(times) != "elapsed"])), args[4])
  }
  built <- readRDS(args[4])
  if (exists("model")) built$model <- model
  reported <- args[-(1:6)]
  fit <- sampling(built$model, jsonlite::fromJSON(args[3]), pars = reported, chains = as.integer(args[5]),
                  iter = as.integer(args[6]), seed = 1, refresh = 0)
  steps <- sum(sapply(get_sampler_params(fit), function(chain) sum(chain[, "n_leapfrog__"])))
  figures <- list(compile = built$seconds, seconds = sum(get_elapsed_time(fit)), gradients = steps,
                  ess = least_ess(as.array(fit, pars = reported)))
}
cat(jsonlite::toJSON(figures, auto_unbox = TRUE, digits = NA), "\n")
