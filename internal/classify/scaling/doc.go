// Package scaling recalibrates a model's outputs by maximum likelihood, on a sample
// that is held in memory.
//
// What it fits goes into the calibrator file, so no result may depend on the
// thread count or the processor. Exponentials and logarithms come from package
// cpu, sums run in a fixed order, and a product that feeds a sum is converted
// explicitly, which keeps the compiler from fusing the two.
package scaling
