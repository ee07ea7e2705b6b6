package flux

import "github.com/certifem/certifem/estimators/internal/lanes"

// ForgetUneven treats the flows through split facets as even.
func (f *Flux) ForgetUneven() { f.uneven = lanes.Table{} }
