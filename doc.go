// Package gpucal turns a classifier's saved outputs into conformal prediction
// sets, which hold the true label with a guaranteed probability.
//
// [Calibrate] reads held-out outputs and their labels once, as a stream, and
// returns a [Calibrator]. Its Predict and Evaluate methods apply it to new
// outputs. Inputs come from [Files], [Slice], [Rows], [Vector], [Tensor], [Matrix]
// or [OnDevice]. For rows that come in pieces there are [Accumulator], [ScoreShard] with
// [Merge], and [Tally].
//
// [CalibrateDecider] is for accepting confident answers and for flagging outliers, and [Compare] tries
// each score on random splits.
//
// Results are exact and reproducible to the bit: the device, instruction set,
// thread count, batch size and split into shards change only the speed.
//
// Errors and warnings name an option by its field, such as LabelBase. Rows count from 0.
package gpucal
