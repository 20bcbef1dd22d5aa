// The Go code through which generated structs are decoded and encoded.

export const CODEC_IMPORTS = ["encoding/json", "fmt", "math", "reflect", "regexp", "strconv", "strings"];

export function codecMethods(struct: string): string {
  return `func (value *${struct}) UnmarshalJSON(data []byte) error {
	return ringbackDecode(data, value)
}

func (value ${struct}) MarshalJSON() ([]byte, error) {
	return ringbackEncode(value)
}`;
}

export const CODEC = `// ringbackMember is a struct's field with its key in JSON.
type ringbackMember struct {
	key      string
	optional bool
	field    reflect.Value
}

// ringbackMembers reads a struct's tags. A key that a json tag cannot hold is in a "key" tag,
// and the map of the members that have no field is tagged "others".
func ringbackMembers(object reflect.Value) (members []ringbackMember, others reflect.Value) {
	for index := 0; index < object.NumField(); index++ {
		tags := object.Type().Field(index).Tag
		if tags.Get("others") != "" {
			others = object.Field(index)
			continue
		}
		key, option, _ := strings.Cut(tags.Get("json"), ",")
		if exact, found := tags.Lookup("key"); found {
			key, option = exact, tags.Get("option")
		}
		members = append(members, ringbackMember{key, option == "omitempty", object.Field(index)})
	}
	return members, others
}

var ringbackToken = regexp.MustCompile(\`"(?:[^"\\\\]|\\\\.)*"|-?[0-9]+[.eE][-+.0-9eE]*\`)

// ringbackUnmarshal takes 1.0 and 1e3 for integers, as JSON Schema does.
func ringbackUnmarshal(data []byte, target any) error {
	err := json.Unmarshal(data, target)
	if fault, ok := err.(*json.UnmarshalTypeError); !ok || fault.Type.Kind() != reflect.Int64 {
		return err
	}
	return json.Unmarshal(ringbackToken.ReplaceAllFunc(data, func(token []byte) []byte {
		number, err := strconv.ParseFloat(string(token), 64)
		if err != nil || math.Abs(number) >= 1<<53 {
			return token
		}
		return strconv.AppendFloat(nil, number, 'f', -1, 64)
	}), target)
}

// ringbackDecode matches keys exactly, as the gateway does. By itself, encoding/json would let
// an unchecked "NAME" overwrite the "name" that was checked, and would take null for absent.
func ringbackDecode(data []byte, target any) error {
	var values map[string]json.RawMessage
	if err := json.Unmarshal(data, &values); err != nil {
		return err
	}
	members, others := ringbackMembers(reflect.ValueOf(target).Elem())
	for _, member := range members {
		value, found := values[member.key]
		if !found {
			continue
		}
		delete(values, member.key)
		into := member.field.Addr()
		if kind := member.field.Type(); kind.Kind() == reflect.Pointer && kind.Elem().Kind() == reflect.Pointer {
			into = reflect.New(kind.Elem())
			member.field.Set(into)
		}
		if err := ringbackUnmarshal(value, into.Interface()); err != nil {
			return fmt.Errorf("%q: %w", member.key, err)
		}
	}
	if !others.IsValid() || len(values) == 0 {
		return nil
	}
	rest, err := json.Marshal(values)
	if err != nil {
		return err
	}
	if err := ringbackUnmarshal(rest, others.Addr().Interface()); err != nil {
		return fmt.Errorf("a member that has no field: %w", err)
	}
	return nil
}

// ringbackEncode leaves out optional members that are nil, and writes a required slice or map
// that is nil as an empty one.
func ringbackEncode(source any) ([]byte, error) {
	values := map[string]any{}
	members, others := ringbackMembers(reflect.ValueOf(source))
	if others.IsValid() {
		for _, key := range others.MapKeys() {
			values[key.String()] = others.MapIndex(key).Interface()
		}
	}
	for _, member := range members {
		value := member.field.Interface()
		_, raw := value.(json.RawMessage)
		switch kind := member.field.Kind(); {
		case member.optional && member.field.IsNil():
			continue
		case kind == reflect.Slice && !raw && member.field.IsNil():
			value = []any{}
		case kind == reflect.Map && member.field.IsNil():
			value = map[string]any{}
		}
		values[member.key] = value
	}
	return json.Marshal(values)
}`;
