# Usage: Rscript run.R ENGINE MODEL INPUT.json OUTPUT.json
# Runs one chain of Stan or JAGS, or every stock in TMB, on one core. Writes its times and answers.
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
  start <- input$start
  for (name in c("u_msy", "log_s_msy")) start[[name]] <- as.array(start[[name]])
  fit <- rstan::sampling(
    readRDS(arguments[2]), data = input$data, init = list(start), pars = input$leading,
    chains = 1, warmup = input$warmup, iter = input$warmup + input$draws, seed = input$seed, refresh = 0,
    control = list(adapt_delta = input$target_accept)
  )
  draws <- as.matrix(fit)
  output <- list(
    seconds = sum(rstan::get_elapsed_time(fit)),
    divergences = rstan::get_num_divergent(fit),
    gradients = sum(rstan::get_sampler_params(fit)[[1]][, "n_leapfrog__"]),
    draws = as.list(as.data.frame(draws[, colnames(draws) != "lp__"]))
  )
} else if (engine == "tmb") {
  setwd(tempdir())
  file.copy(arguments[2], "ricker.cpp")
  output <- list(compile_seconds = seconds(TMB::compile("ricker.cpp", flags = "-O2")))
  dyn.load(TMB::dynlib("ricker"))
  pairs <- as.data.frame(input$pairs)
  stocks <- lapply(split(pairs, factor(pairs$stock, unique(pairs$stock))), function(own) list(
    spawners = own$spawners / mean(own$spawners), response = log(own$recruits / own$spawners),
    gap = c(0, diff(own$brood_year))
  ))
  mode_of <- function(data, form) {
    start <- list(
      log_alpha = mean(data$response) + 0.5, log_beta = log(0.5), log_sigma = log(sd(data$response)),
      scaled_phi = 0, log_omega = -2, walk = numeric(if (form == 2) length(data$gap) - 1 else 0)
    )
    fixed <- list(scaled_phi = factor(NA), log_omega = factor(NA))[c(form != 1, form != 2)]
    model <- TMB::MakeADFun(
      c(data, form = form), start, map = fixed, random = if (form == 2) "walk", DLL = "ricker", silent = TRUE
    )
    best <- suppressWarnings(nlminb(model$par, model$fn, model$gr))
    c(best$par[["log_alpha"]], suppressWarnings(TMB::sdreport(model))$pdHess)
  }
  for (form in 0:2) {
    mode_of(stocks[[1]], form)
    elapsed <- seconds(found <- sapply(stocks, function(data) tryCatch(mode_of(data, form), error = function(e) c(NA, 0))))
    output[[input$forms[form + 1]]] <- list(seconds = elapsed, log_alpha = found[1, ], sound = found[2, ] == 1)
  }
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
jsonlite::write_json(output, arguments[4], auto_unbox = TRUE, digits = NA, na = "null")
