package digits

import "strconv"

// Estimate shows few digits, since nothing tells how many are right. The value may be nil.
func Estimate(value *float64) string {
	if value == nil {
		return "unknown"
	}
	return "about " + strconv.FormatFloat(*value, 'g', 6, 64)
}

// Briefly fits a quantity into a cell of a table: its interval, or without one its estimate.
func Briefly(value, lower, upper *float64) string {
	if lower == nil || upper == nil {
		return Estimate(value) + " (no guarantee)"
	}
	low, high := Interval(*lower, *upper)
	return "[" + low + ", " + high + "]"
}
