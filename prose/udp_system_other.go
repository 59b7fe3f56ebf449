//go:build !linux

package prose

func bestSystem() system { return portableSystem() }

// Only Linux has network namespaces.
type namespace struct{}

func currentNamespace() *namespace         { return nil }
func (*namespace) do(f func() error) error { return f() }
func (*namespace) close()                  {}
