package option

// HowToDecide says how to apply the calibrator of the task accept or outlier.
func HowToDecide(task string) string {
	switch {
	case front == CommandLine:
		return "give it to gpucal predict or gpucal evaluate"
	case front == Python && task == "accept":
		return "read it with gpucal.Acceptor.load"
	case front == Python:
		return "read it with gpucal.Detector.load"
	}
	return "read it with gpucal.LoadDecider or gpucal.ReadDecider"
}

// HowToMakeDecider names the call that calibrates those tasks.
func HowToMakeDecider() string {
	return [...]string{Go: "CalibrateDecider", CommandLine: "gpucal calibrate", Python: "gpucal.calibrate"}[front]
}
