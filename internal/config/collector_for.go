package config

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"

	"github.com/mibflow/mibflow/internal/ipfix"
	"github.com/mibflow/mibflow/internal/ipfix/content"
	"github.com/mibflow/mibflow/internal/ipfix/mapping"
	"github.com/mibflow/mibflow/internal/mib"
	"github.com/mibflow/mibflow/internal/oid"
)

// Product returns what the program named by For can take.
func (c *Collector) Product() content.Product { return content.ProductNamed(c.For) }

// Gets reports whether its rules let a kind of record through.
func (c *Collector) Gets(kind string) bool {
	return (len(c.Include.Kinds) == 0 || slices.Contains(c.Include.Kinds, kind)) && !slices.Contains(c.Exclude.Kinds, kind)
}

func (v *validator) warn(path, format string, args ...any) {
	p := v.locate(path)
	p.Message = fmt.Sprintf(format, args...)
	v.Warnings = append(v.Warnings, p)
}

// validateFor picks the form.
func (c *Collector) validateFor(v *validator, path string) {
	if c.For == "" {
		return
	}
	product := c.Product()
	c.FormChosen = c.FormChosen || v.lines[path+".form"] != 0 || c.Form != content.FormRow
	if !c.FormChosen {
		c.Form = content.FormMapped
	} else if product.Flat && c.Form != content.FormMapped {
		v.fail(path+".form", "%s can't read the %s form: leave it out, since for picks the form", c.For, c.Form)
	}
	switch scheme, _, _ := strings.Cut(strings.ToLower(c.URL), ":"); {
	case product.UDPOnly && scheme != "udp":
		v.warn(path+".url", "%s receives IPFIX over udp://", c.For)
	case product.UDPOrTCP && scheme != "udp" && scheme != "tcp":
		v.warn(path+".url", "the recipe of %s receives IPFIX over udp:// or tcp://, so set up its input yourself", c.For)
	}
	if product.FlowsOnly {
		c.warnOfFlowsOnly(v, path)
	}
}

func (c *Collector) warnOfFlowsOnly(v *validator, path string) {
	switch {
	case c.MeterFlows && c.Gets(content.Polls): // a meter's flows come in polls
	case !c.Gets(content.Flows):
		v.warn(path+".for", "%s stores only flows, which its rules leave out, so it gets nothing", c.For)
	case len(v.Flows.Listen) == 0 && v.roles.Ingest:
		v.warn(path+".for", "%s stores only flows, so it gets nothing: set flows.listen, or give polls and notifications to another collector", c.For)
	}
	if c.PollStatus {
		v.warn(path+".poll_status", "%s stores only flows, so it gets no poll status: give that to another collector", c.For)
	}
}

func (c *Collector) validateForm(v *validator, path string) {
	c.TypeOptions = c.TypeOptions || c.Descriptions
	if c.Form != content.FormMapped {
		only := func(key string, set bool) {
			if set {
				v.fail(path+"."+key, "applies only to form: mapped")
			}
		}
		only("mapping_file", c.MappingFile != "")
		only("labels", c.Labels)
		only("enterprise", c.Enterprise != mapping.DocumentationEnterprise)
		return
	}
	if c.Context == content.ContextOptions {
		v.fail(path+".context", "must be record: the mapped form has no MIB field options")
	}
	if c.TypeOptions {
		v.fail(path+".type_options", "does not apply to the mapped form, which always describes its elements")
	}
	if c.Enterprise == 0 || c.Enterprise == ipfix.Reverse {
		v.fail(path+".enterprise", "%d is reserved: give your private enterprise number, or leave the key out", c.Enterprise)
	} else if v.roles.Egress {
		c.loadMapping(v, path)
	}
}

func (c *Collector) loadMapping(v *validator, path string) {
	var file *mapping.Mapping
	if c.MappingFile != "" {
		var err error
		if file, err = mapping.Load(string(c.MappingFile)); errors.Is(err, fs.ErrNotExist) {
			v.fail(path+".mapping_file", "%v; \"mediator mapping add\" makes one", err)
			return
		} else if err != nil {
			v.fail(path+".mapping_file", "%s", strings.ReplaceAll(err.Error(), "\n", "\n    "))
			return
		}
	}
	product := c.Product()
	m, withheld := mapping.WithBuiltin(file, mapping.Fallback{Enterprise: c.Enterprise, Complete: file == nil || c.For != "", OwnPortNames: product.Primitives})
	c.Mapping = m
	if len(withheld) > 0 && (m.Complete() || c.Labels || c.PollStatus || len(v.Annotate) > 0) {
		v.warn(path+".mapping_file", "has the numbers of %d built-in elements, such as %d of %s, whose values are therefore left out: "+
			"give them lines in the file, or set enterprise to another number than the file's", len(withheld), withheld[0].Number, withheld[0].Name)
	}
	for _, object := range []oid.OID{mib.RecordEngineID, mib.RecordContext, mib.RecordInstance} {
		if e := m.Element(object); product.Strict && (e == nil || e.Type != mapping.Text) {
			v.fail(path+".mapping_file", "%s needs an element of type text for %s: give it a line", c.For, object)
		}
	}
	if product.Primitives || product.ScansAll {
		c.weighNeeds(v, path)
	}
}

// manyElements is where definitions come to cost goflow2 several times what the flow itself does.
const manyElements = 300

func (c *Collector) weighNeeds(v *validator, path string) {
	const cure = "choose with include.objects, or name the targets' profiles"
	needs := v.Needs(c)
	if c.Product().Primitives {
		c.Mapping.Limit(needs.Elements)
	}
	switch {
	case len(needs.NoRoom) > 0:
		v.warn(path+".for", "%s has room for %d elements, so %d more are left out, from %s on: %s",
			c.For, mapping.PmacctRoom, len(needs.NoRoom), needs.NoRoom[0].Name, cure)
	case len(needs.Elements) > manyElements && len(v.Flows.Listen) > 0 && c.Gets(content.Flows):
		v.warn(path+".for", "%s looks up all %d elements for every flow, and may fall behind: give it only flows with include.kinds, or %s",
			c.For, len(needs.Elements), cure)
	}
}
