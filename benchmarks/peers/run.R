# Usage: Rscript run.R ENGINE MODEL INPUT.json OUTPUT.json
# Runs one chain of Stan or JAGS on one core, and writes its times and its leading draws.
arguments <- commandArgs(trailingOnly = TRUE)
engine <- arguments[1]
input <- jsonlite::fromJSON(arguments[3])
seconds <- function(expression) system.time(expression)[["elapsed"]]

if (engine == "stan_compile") {
  # Debian keeps Boost with the system's headers, not inside the BH package.
  if (!nzchar(system.file("include", package = "BH"))) rstan::rstan_options(boost_lib = "/usr/include")
  compile <- seconds(model <- rstan::stan_model(arguments[2]))
  saveRDS(model, input$compiled)
  output <- list(compile_seconds = compile)
} else if (engine == "stan") {
  fit <- rstan::sampling(
    readRDS(arguments[2]), data = input$data, init = list(input$start), pars = input$leading,
    chains = 1, warmup = input$warmup, iter = input$warmup + input$draws, seed = input$seed, refresh = 0
  )
  draws <- as.matrix(fit)
  output <- list(
    seconds = sum(rstan::get_elapsed_time(fit)),
    divergences = rstan::get_num_divergent(fit),
    gradients = sum(rstan::get_sampler_params(fit)[[1]][, "n_leapfrog__"]),
    draws = as.list(as.data.frame(draws[, colnames(draws) != "lp__"]))
  )
} else {
  start <- c(input$start, .RNG.name = "base::Mersenne-Twister", .RNG.seed = input$seed)
  compile <- seconds(model <- suppressWarnings(
    rjags::jags.model(arguments[2], input$data, start, n.adapt = 0, quiet = TRUE)
  ))
  warmup <- seconds(rjags::adapt(model, input$warmup, end.adaptation = TRUE, progress.bar = "none"))
  sampling <- seconds(draws <- rjags::coda.samples(model, input$leading, input$draws, progress.bar = "none"))
  output <- list(
    compile_seconds = compile, warmup_seconds = warmup, seconds = sampling,
    draws = as.list(as.data.frame(as.matrix(draws)))
  )
}
jsonlite::write_json(output, arguments[4], auto_unbox = TRUE, digits = NA)
