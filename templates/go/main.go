// The handler of acme.shop. `ringback dev` runs it, and so does `go run .`
package main

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"regexp"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"
	"time"
)

// ---- Your part ----

// The gateway has checked the request against its schema, and will check the answer too.
func greet(request AcmeShopGreetV1_0Request, call envelope) (answer, error) {
	if request.Name == "" {
		return answer{Status: 404, ErrMessage: "There is nobody to greet."}, nil
	}
	return answer{Status: 200, Payload: AcmeShopGreetV1_0Response200{Greeting: "Hello, " + request.Name}}, nil
}

const app = "acme.shop"

// A function for each major version.
var handlers = map[string]handler{
	"acme.shop.greet.v1": typed(greet),
}

// ---- The plumbing: it verifies each call, and runs it once ----

const (
	tolerance          = 5 * time.Minute
	maxBodyBytes       = 4 << 20
	maxRememberedBytes = 8_000_000
	entryBytes         = 150 // About what a remembered reply takes beside its body.
)

// An envelope is a call as the gateway sends it. Its RequestID is the same in every attempt.
type envelope struct {
	RequestID string `json:"request_id"`
	Context   struct {
		CallbackID string         `json:"callback_id"`
		EndpointID string         `json:"endpoint_id"`
		TenantID   string         `json:"tenant_id"`
		User       string         `json:"user"`
		Metadata   map[string]any `json:"metadata"`
	} `json:"context"`
	Paging  map[string]any  `json:"paging"`
	Payload json.RawMessage `json:"payload"`
}

// An answer is one of the callback's declared responses. Type is needed only to choose among several with one status.
type answer struct {
	Status     int    `json:"-"`
	Payload    any    `json:"payload,omitempty"`
	ErrMessage string `json:"err_message,omitempty"`
	Type       string `json:"type,omitempty"`
	Paging     any    `json:"paging,omitempty"`
}

// A reply is an answer as it is sent.
type reply struct {
	status int
	body   []byte
}

type handler func(envelope) (answer, error)

// typed makes a handler of a function that takes its payload decoded.
func typed[Request any](function func(Request, envelope) (answer, error)) handler {
	return func(call envelope) (answer, error) {
		var request Request
		if call.Payload != nil {
			if err := decode(call.Payload, &request); err != nil {
				return answer{}, err
			}
		}
		return function(request, call)
	}
}

// decode keeps the digits of numbers that have no declared type, which a float64 would round.
func decode(data []byte, into any) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	return decoder.Decode(into)
}

func failure(status int, message string) reply {
	body, _ := json.Marshal(answer{ErrMessage: message})
	return reply{status, body}
}

func refusal(status int, reason string) reply {
	log.Print("Refused a request: ", reason)
	return failure(status, reason)
}

// verify checks the Standard Webhooks signature, and returns why it is wrong, or "".
func verify(key []byte, header http.Header, body []byte) string {
	id, timestamp := header.Get("webhook-id"), header.Get("webhook-timestamp")
	seconds, err := strconv.ParseInt(timestamp, 10, 64)
	if id == "" || err != nil {
		return "The request is not signed."
	}
	if time.Since(time.Unix(seconds, 0)).Abs() > tolerance {
		return "The signature's time is more than five minutes from this machine's."
	}
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(id + "." + timestamp + "."))
	mac.Write(body)
	expected := []byte("v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	// There are several while one secret replaces another.
	for _, given := range strings.Fields(header.Get("webhook-signature")) {
		if hmac.Equal(expected, []byte(given)) {
			return ""
		}
	}
	return "The signature does not match this handler's secret."
}

// run logs an error or a panic. The gateway shows err_message to its client, which is to see neither.
func run(function handler, call envelope) (result reply) {
	result = failure(500, "The handler failed.")
	defer func() {
		if cause := recover(); cause != nil {
			log.Printf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	given, err := function(call)
	if err == nil && (given.Status < 200 || given.Status > 599) {
		err = fmt.Errorf("%d is not the status of an answer", given.Status)
	}
	var body bytes.Buffer
	if err == nil {
		encoder := json.NewEncoder(&body)
		encoder.SetEscapeHTML(false)
		err = encoder.Encode(given)
	}
	if err != nil {
		log.Printf("%s: %v", call.Context.CallbackID, err)
		return result
	}
	return reply{given.Status, body.Bytes()}
}

// A memory holds the latest replies, for calls that come again. Several processes would need a database in its place.
type memory struct {
	lock    sync.Mutex
	replies map[string]reply
	order   []string
	size    int
}

func (m *memory) once(id string, work func() reply) reply {
	m.lock.Lock()
	if known, ok := m.replies[id]; ok {
		m.lock.Unlock()
		return known
	}
	m.replies[id] = failure(503, "This call is still being handled.")
	m.lock.Unlock()

	result := work()

	m.lock.Lock()
	defer m.lock.Unlock()
	if result.status >= 500 || result.status == 429 { // These ask for another attempt.
		delete(m.replies, id)
		return result
	}
	m.replies[id] = result
	m.order = append(m.order, id)
	m.size += entryBytes + len(result.body)
	for m.size > maxRememberedBytes {
		m.size -= entryBytes + len(m.replies[m.order[0]].body)
		delete(m.replies, m.order[0])
		m.order = m.order[1:]
	}
	return result
}

type server struct {
	key    []byte
	memory memory
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxBodyBytes)
	result := s.handle(r)
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(result.status)
	w.Write(result.body)
}

func (s *server) handle(r *http.Request) reply {
	if r.Method != http.MethodPost {
		return failure(405, "This is a Ringback handler. Call it through the gateway.")
	}
	body, err := io.ReadAll(r.Body)
	var tooLarge *http.MaxBytesError
	if errors.As(err, &tooLarge) {
		return refusal(413, "The body is larger than any that the gateway sends.")
	} else if err != nil {
		return refusal(400, "The body cannot be read.")
	}
	if reason := verify(s.key, r.Header, body); reason != "" {
		return refusal(401, reason)
	}
	// A raw payload is signed too, and could be shaped like an envelope. Its sender cannot know the signed id.
	var call envelope
	if decode(body, &call) != nil || call.RequestID != r.Header.Get("webhook-id") {
		return refusal(401, `The body is not an envelope. This handler needs "format": "envelope".`)
	}
	_, name, _ := strings.Cut(call.Context.CallbackID, "~")
	owner := name
	// A platform contract has one name for every app, so there the endpoint tells whose call it is.
	if strings.HasPrefix(name, "a.p.") {
		_, owner, _ = strings.Cut(call.Context.EndpointID, "~")
	}
	if !strings.HasPrefix(owner, app+".") {
		return refusal(401, "The callback is another app's.")
	}
	function, ok := handlers[name]
	if !ok {
		function, ok = handlers[name[:strings.LastIndex(name, ".")]]
	}
	if !ok {
		return refusal(501, "This handler does not serve "+name+".")
	}
	return s.memory.once(call.RequestID, func() reply { return run(function, call) })
}

// setting returns a variable's value, from the environment or else from this folder's .env.
func setting(name, fallback string) string {
	if value := os.Getenv(name); value != "" {
		return value
	}
	text, _ := os.ReadFile(".env") // There need not be one.
	line := regexp.MustCompile(`(?m)^[\s\x{feff}]*(?:export +)?` + name + ` *= *["']?([^\s"'#]+)`)
	if written := line.FindAllSubmatch(text, -1); written != nil {
		return string(written[len(written)-1][1])
	}
	return fallback
}

func main() {
	secret := strings.TrimSpace(setting("RINGBACK_SIGNING_SECRET", ""))
	key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(secret, "whsec_"))
	if err != nil || len(key) == 0 || !strings.HasPrefix(secret, "whsec_") {
		log.Fatal("RINGBACK_SIGNING_SECRET must be the handler's signing secret, which starts with whsec_.")
	}
	address := net.JoinHostPort(setting("HANDLER_HOST", "127.0.0.1"), setting("HANDLER_PORT", "9000"))
	listener, err := net.Listen("tcp", address)
	if err != nil {
		log.Fatalf("Cannot listen on %s: %v", address, err)
	}
	fmt.Printf("The handler is listening on port %d.\n", listener.Addr().(*net.TCPAddr).Port)
	web := http.Server{
		Handler:     &server{key: key, memory: memory{replies: map[string]reply{}}},
		ReadTimeout: 2 * time.Minute,
	}
	log.Fatal(web.Serve(listener))
}
