package main

import (
	"fmt"
	"strconv"
	"strings"
)

// unpolled warns of the contexts that run would leave out.
func (r *probeReport) unpolled() {
	var names []string
	for _, name := range r.Unpolled {
		names = append(names, contextLabel(name))
	}
	for _, c := range r.Contexts {
		if r.options.unasked && c.Name != "" {
			names = append(names, contextLabel(c.Name))
		}
	}
	if len(names) == 0 {
		return
	}
	const most = 8
	shown := strings.Join(names[:min(len(names), most)], ", ")
	if len(names) > most {
		shown += ", ..."
	}
	r.list("Not polled", []string{
		fmt.Sprintf("run would leave out %s: %s", plural(len(names), "context"), shown),
		"to poll all, give it --contexts discover, or give the target contexts: discover",
	})
}

func contextLabel(name string) string {
	if name == "" {
		return "(default)"
	}
	quoted := strconv.Quote(name) // it may come from the device
	return quoted[1 : len(quoted)-1]
}
