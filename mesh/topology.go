package mesh

type topology struct{}

// FreeTopology gives back the memory of all that was derived on demand.
func (m *Mesh) FreeTopology() { m.topology = topology{} }
