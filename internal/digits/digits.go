// Package digits shortens numbers for people to read.
package digits

import "math"

// Outward rounds a bound to four digits, by math.Ceil or math.Floor, so that what is printed is still a bound.
func Outward(bound float64, round func(float64) float64) float64 {
	if bound < 1e-300 {
		return bound
	}
	unit := math.Pow(10, math.Floor(math.Log10(bound))-3)
	return round(bound/unit) * unit
}
