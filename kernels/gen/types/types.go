// Package types names the types in the kernels' signatures, so that the generator need not load the
// package whose code it has yet to write. Kernels get only pointers to them.
package types

// As in package kernels.
type (
	Row       struct{}
	Simplices struct{}
	Patch     struct{}
	Tap       struct{}
	Place     struct{}
	Parents   struct{}
)
