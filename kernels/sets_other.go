//go:build !amd64

package kernels

func vectorSets() []*instructionSet { return nil }
