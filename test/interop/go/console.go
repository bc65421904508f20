package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"
)

const maxCommandBytes = 1 << 20

type fields = map[string]any

type handler func(args json.RawMessage) (any, error)

// A handler returns a deferred answer to let the next commands run while it waits.
type deferred func() (any, error)

type console struct {
	handlers map[string]handler
	output   sync.Mutex
}

// command registers a handler. Unknown arguments are an error, so that a misspelling cannot pass as a default.
func command[Args any](p *peer, name string, run func(Args) (any, error)) {
	p.handlers[name] = func(raw json.RawMessage) (any, error) {
		var args Args
		decoder := json.NewDecoder(bytes.NewReader(raw))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&args); err != nil && err != io.EOF {
			return nil, err
		}
		return run(args)
	}
}

// action registers a command that answers nothing and cannot fail.
func action[Args any](p *peer, name string, run func(Args)) {
	command(p, name, func(args Args) (any, error) {
		run(args)
		return nil, nil
	})
}

// query registers a command without arguments.
func query[Value any](p *peer, name string, get func() (Value, error)) {
	command(p, name, func(struct{}) (any, error) {
		value, err := get()
		return plain(value), err
	})
}

func (c *console) serve(input io.Reader) error {
	lines := bufio.NewScanner(input)
	lines.Buffer(nil, maxCommandBytes)
	for lines.Scan() {
		var request struct {
			ID      int
			Command string
			Args    json.RawMessage
		}
		if err := json.Unmarshal(lines.Bytes(), &request); err != nil {
			return fmt.Errorf("a line on stdin is not a command: %w", err)
		}
		run, known := c.handlers[request.Command]
		if !known {
			names := strings.Join(slices.Sorted(maps.Keys(c.handlers)), ", ")
			c.answer(request.ID, nil, fmt.Errorf("unknown command; this role has %s", names))
			continue
		}
		result, err := run(request.Args)
		if wait, later := result.(deferred); later && err == nil {
			go func() {
				result, err := wait()
				c.answer(request.ID, result, err)
			}()
			continue
		}
		c.answer(request.ID, result, err)
	}
	return lines.Err()
}

func (c *console) answer(id int, result any, err error) {
	if err != nil {
		c.print(fields{"id": id, "error": err.Error()})
		return
	}
	c.print(fields{"id": id, "result": result})
}

func (c *console) emit(event string, data fields) {
	c.print(fields{"event": event, "data": data})
}

func (c *console) print(line fields) {
	c.output.Lock()
	defer c.output.Unlock()
	if err := json.NewEncoder(os.Stdout).Encode(line); err != nil {
		log.Fatal(err)
	}
}

type seconds float64

func (s seconds) duration() time.Duration {
	return time.Duration(float64(s) * float64(time.Second))
}

// plain gives eebus-go's untagged structs camel-case keys, and durations in seconds.
func plain(value any) any {
	switch typed := value.(type) {
	case time.Duration:
		return typed.Seconds()
	case time.Time:
		return typed
	}
	reflected := reflect.ValueOf(value)
	switch reflected.Kind() {
	case reflect.Struct:
		object := fields{}
		for i := range reflected.NumField() {
			name := reflected.Type().Field(i).Name
			object[strings.ToLower(name[:1])+name[1:]] = plain(reflected.Field(i).Interface())
		}
		return object
	case reflect.Slice:
		list := make([]any, reflected.Len())
		for i := range list {
			list[i] = plain(reflected.Index(i).Interface())
		}
		return list
	}
	return value
}
