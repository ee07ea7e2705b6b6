//go:build !linux && !darwin

package machine

func memory() int64 { return 0 }

func peakRSS() int64 { return 0 }

func resetPeakRSS() {}
