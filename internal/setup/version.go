package setup

import "runtime/debug"

const module = "github.com/mibflow/mibflow"

// ModuleVersion returns the version of this module that the program was built with, or "devel".
func ModuleVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append(info.Deps, &info.Main) {
			if m.Path == module && m.Version != "" && m.Version != "(devel)" {
				return m.Version
			}
		}
	}
	return "devel"
}
