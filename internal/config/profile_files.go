package config

import (
	"embed"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/mibflow/mibflow/internal/textfile"
)

//go:embed profiles/*.yaml
var builtinFiles embed.FS

// baseFile has the profiles that a configuration can change but never replace.
const baseFile = "profiles/base.yaml"

// maxProfileFiles bounds what a mistaken folder can cost.
const maxProfileFiles = 1000

// readProfiles reads a file that has only the key profiles. The source has its mistakes.
func readProfiles(file string, data []byte) (map[string]*Profile, *source) {
	var content struct {
		Profiles map[string]*Profile `yaml:"profiles"`
	}
	content.Profiles = map[string]*Profile{}
	c := &Config{source: source{lines: map[string]int{}}}
	if err := c.decodeFile(file, data, AllRoles(), reflect.ValueOf(&content).Elem()); err != nil {
		problems, _ := errors.AsType[Problems](err)
		return nil, &source{problems: problems}
	}
	return content.Profiles, &c.source
}

// builtins is read once. A test holds the files free of mistakes.
var builtins = sync.OnceValue(func() map[string]*Profile {
	all := map[string]*Profile{}
	files, _ := fs.Glob(builtinFiles, "profiles/*") // the pattern is sound
	for _, file := range files {
		data, _ := builtinFiles.ReadFile(file)
		profiles, _ := readProfiles(file, data)
		for name, p := range profiles {
			p.Builtin, p.base, all[name] = true, file == baseFile, p
		}
	}
	return all
})

func (p *Profile) clone() *Profile {
	c := *p
	c.Objects, c.SysObjectIDs = slices.Clone(p.Objects), slices.Clone(p.SysObjectIDs)
	return &c
}

// baseProfiles returns those that the configuration file is read over.
func baseProfiles() map[string]*Profile {
	profiles := map[string]*Profile{}
	for name, p := range builtins() {
		if p.base {
			profiles[name] = p.clone()
		}
	}
	return profiles
}

// addProfiles puts the other built-in profiles and those of profile_files beneath the configuration's
// own. It returns the sources of the files, which also get the mistakes in their profiles.
func (v *validator) addProfiles() (sources []*source) {
	for name, p := range builtins() {
		// A profile with objects of its own owes nothing to a built-in one that came to have its name.
		if own := v.Profiles[name]; !p.base && (own == nil || own.Objects == nil) {
			v.underlay(name, p.clone())
		}
	}
	definedIn := map[string]*source{}
	for _, file := range v.profileFiles() {
		data, err := textfile.Read(file, maxFileMiB)
		if err != nil {
			v.add(Problem{File: v.file, Line: v.lines["profile_files"], Key: "profile_files", Message: err.Error()})
			continue
		}
		profiles, from := readProfiles(file, data)
		for _, name := range slices.Sorted(maps.Keys(profiles)) {
			if path := "profiles." + name; definedIn[name] != nil {
				from.fail(path, "is already defined at %s", definedIn[name].where(path))
			}
			profiles[name].from, definedIn[name] = from, from
			v.underlay(name, profiles[name])
		}
		sources = append(sources, from)
	}
	return sources
}

// underlay makes p the profile of that name, with the keys that the configuration gives for it.
func (v *validator) underlay(name string, p *Profile) {
	for _, k := range keysOf(reflect.TypeFor[Profile]()) {
		if given := v.Profiles[name]; given != nil && v.lines["profiles."+name+"."+k.name] != 0 {
			reflect.ValueOf(p).Elem().FieldByIndex(k.Index).Set(reflect.ValueOf(given).Elem().FieldByIndex(k.Index))
		}
	}
	v.Profiles[name] = p
}

// profileFiles lists the files of profile_files, with the YAML files in its folders.
func (v *validator) profileFiles() (files []string) {
	for i, path := range v.ProfileFiles {
		entries, err := os.ReadDir(string(path))
		if info, statErr := os.Stat(string(path)); statErr == nil && !info.IsDir() {
			files = append(files, string(path))
		} else if err != nil {
			v.fail(item("profile_files", i), "%v", err)
		}
		for _, entry := range entries {
			// Names with a dot are an editor's, or a ConfigMap's own.
			if kind := strings.ToLower(filepath.Ext(entry.Name())); (kind == ".yaml" || kind == ".yml") && entry.Name()[0] != '.' {
				files = append(files, filepath.Join(string(path), entry.Name()))
			}
		}
	}
	if len(files) > maxProfileFiles {
		v.stop("profile_files", "has %d files, and the limit is %d: put several profiles in a file", len(files), maxProfileFiles)
		return nil
	}
	return files
}
