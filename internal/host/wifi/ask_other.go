//go:build !linux

package wifi

func ask(string) Facts { return Facts{} }
