// Package classify is the task of classification: it plugs a model's outputs into the engine's
// pass, scores them on a back end, and turns thresholds into sets. Package gpucal is its public
// face, and documents the options.
package classify
