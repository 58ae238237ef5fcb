package journal

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aclpush/aclpush/internal/planning/override"
	"github.com/aclpush/aclpush/models"
)

func listOf(policy string) models.List {
	return models.List{Policy: policy, Family: models.IPv4, Ownership: models.Dedicated, ACL: models.DedicatedName(policy, models.IPv4)}
}

// hosts returns count entries from the one numbered first on, scattered as a real list is.
func hosts(first, count int) models.Contents {
	contents := models.Contents{Interfaces: []string{"Ethernet1"}}
	for n := range count {
		bits := uint32(first+n) * 2654435761
		source := netip.AddrFrom4([4]byte{byte(bits >> 24), byte(bits >> 16), byte(bits >> 8), byte(bits)})
		contents.Entries = append(contents.Entries, models.Entry{Action: models.Deny, Source: netip.PrefixFrom(source, 32), Destination: models.IPv4.Any()})
	}
	slices.SortFunc(contents.Entries, models.CompareEntries)
	return contents
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(tb testing.TB) T {
		tb.Helper()
		if err != nil {
			tb.Fatal(err)
		}
		return value
	}
}

func check(tb testing.TB, err error) {
	tb.Helper()
	must(0, err)(tb)
}

// small returns a journal that packs after a few pushes.
func small(dir string, packs int) *Journal {
	j := At(dir)
	j.limits.looseRecords, j.limits.looseRuns, j.limits.perPack, j.limits.packs = 1, 1, 5, packs
	return j
}

// journalled writes a run and its record, as push number n.
func journalled(tb testing.TB, j *Journal, n int, r Record) string {
	tb.Helper()
	r.Time = time.Date(2026, 3, 1, 0, n, 0, 0, time.UTC)
	r.Run = j.NewID(r.Time)
	feeds := []Feed{{Policy: "ddos", Role: "bad", Name: "bad.txt", SHA256: fmt.Sprintf("%016x%016x%016x%016x", rand.Uint64(), rand.Uint64(), rand.Uint64(), rand.Uint64())}}
	check(tb, j.WriteRun(Run{ID: r.Run, Kind: Apply, Time: r.Time, User: "noc@bastion", Reason: fmt.Sprint("push ", n), Feeds: feeds}))
	check(tb, j.Write(&r))
	return r.Run
}

// slide records a push that swaps one entry of a list of that size.
func slide(tb testing.TB, j *Journal, device string, n, size int) string {
	tb.Helper()
	run := journalled(tb, j, n, Record{Device: device, Status: Changed, Edits: []Edit{{List: listOf("ddos"), Before: hosts(n, size), After: hosts(n+1, size)}}})
	check(tb, j.Compact(device))
	return run
}

// everything is all that readers can learn of r1.
func everything(t *testing.T, j *Journal) string {
	t.Helper()
	var records []Record
	for record, err := range j.Newest("r1") {
		records = append(records, must(record, err)(t))
	}
	past := must(j.WholePast("r1"))(t)
	text := must(json.Marshal([]any{
		records, must(j.Runs())(t), must(j.History([]string{"r1"}, 0))(t), must(j.LastPush("r1"))(t),
		past.Open, len(past.Expected), past.Expected[listOf("ddos")], past.Expected[listOf("web")], past.Expected[listOf("rare")],
	}))(t)
	return strings.ReplaceAll(string(text), `"entries":null`, `"entries":[]`)
}

// oddRecord has any status, and lists that drift, vanish, move and are out of order.
func oddRecord(random *rand.Rand, n int) Record {
	contents := func() models.Contents {
		c := hosts(random.IntN(4), random.IntN(5))
		switch random.IntN(8) {
		case 0:
			return models.Contents{}
		case 1:
			c.Interfaces = []string{"Ethernet2"}
		case 2:
			slices.Reverse(c.Entries)
		case 3:
			c.Entries = append(c.Entries, c.Entries...)
		}
		return c
	}
	statuses := []Status{Changed, Changed, Unchanged, Failed, Reverted, Unknown, Partial}
	r := Record{Device: "r1", Status: statuses[random.IntN(len(statuses))], Edits: []Edit{}}
	for _, policy := range []string{"ddos", "web"} {
		if random.IntN(3) > 0 {
			r.Edits = append(r.Edits, Edit{List: listOf(policy), Before: contents(), After: contents(), Overlays: Overlays{After: override.Overlay{Blocks: contents().Entries}}})
		}
	}
	if n == 0 {
		r.Status, r.Edits = Changed, append(r.Edits, Edit{List: listOf("rare"), After: hosts(0, 3)})
	}
	return r
}

// The folder after each change to a file is what a crash at that point would leave.
func TestCompactionChangesNoAnswerWhereverItStops(t *testing.T) {
	j, random, stops := small(t.TempDir(), 100), rand.New(rand.NewPCG(1, 2)), 0
	for n := range 21 {
		journalled(t, j, n, oddRecord(random, n))
		want := everything(t, j)
		j.changed = func() {
			crashed := small(t.TempDir(), 100)
			check(t, os.CopyFS(crashed.dir, os.DirFS(j.dir)))
			if got := everything(t, crashed); got != want {
				t.Fatalf("a crash in push %d leaves\n%s\nwant\n%s", n, got, want)
			}
			check(t, crashed.Compact("r1"))
			if got := everything(t, crashed); got != want {
				t.Fatalf("compacting after a crash in push %d leaves\n%s\nwant\n%s", n, got, want)
			}
			stops++
		}
		check(t, j.Compact("r1"))
	}
	if packs := must(packsIn(j.deviceDir("r1")))(t); len(packs) < 3 || stops < 40 {
		t.Errorf("only %d packs and %d stops were tried", len(packs), stops)
	}
}

func TestAReaderIsNotUpsetByCompaction(t *testing.T) {
	j := small(t.TempDir(), 100)
	for n := range 12 {
		journalled(t, j, n, Record{Device: "r1"})
	}
	var serials []int
	for record, err := range j.Newest("r1") {
		serials = append(serials, must(record, err)(t).Serial)
		check(t, j.Compact("r1"))
	}
	if !slices.Equal(serials, []int{12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1}) {
		t.Errorf("read %v", serials)
	}
}

func TestDroppingKeepsWhatIsInForceAndRefusesToUndoHalf(t *testing.T) {
	j := small(t.TempDir(), 2)
	quiet := slide(t, j, "quiet", 0, 3)
	first := journalled(t, j, 1, Record{Device: "r1", Status: Changed, Edits: []Edit{{List: listOf("rare"), After: hosts(0, 3)}}})
	var runs []string
	for n := 2; n < 40; n++ {
		runs = append(runs, slide(t, j, "r1", n, 3))
	}
	if files, _ := diskUse(t, j.dir); files > 12 {
		t.Errorf("%d files are left", files)
	}
	if rare := must(j.Past("r1", []models.List{listOf("rare")}))(t).Expected[listOf("rare")]; rare.Run != first || !rare.Contents.Equal(hosts(0, 3)) {
		t.Errorf("the list of the first push is expected as %+v", rare)
	}
	if events := must(j.History([]string{"quiet"}, 0))(t); len(events) != 1 || events[0].ID != quiet || events[0].Reason != "push 0" {
		t.Errorf("the quiet device's history is %+v", events)
	}
	refused := 0
	for i, run := range runs {
		count := 0
		for _, err := range j.Since("r1", run) {
			if count++; err != nil && strings.Contains(err.Error(), "no longer reaches back") {
				refused, count = refused+1, len(runs)-i
			}
		}
		if count != len(runs)-i {
			t.Errorf("going back %d pushes gives %d records and no error", len(runs)-i, count)
		}
	}
	if kept := len(runs) - refused; kept < 6 || kept > 12 {
		t.Errorf("%d pushes can be undone, want two packs and the loose ones", kept)
	}
}

func TestLargePacksAreDroppedBySize(t *testing.T) {
	j := small(t.TempDir(), 100)
	j.limits.packBytes, j.limits.totalBytes = 1, 8000
	for n := range 30 {
		slide(t, j, "r1", 100*n, 100)
	}
	var size int64
	for _, path := range must(packsIn(j.deviceDir("r1")))(t) {
		size += sizeOf(path)
	}
	if size < 4000 || size > 8000 {
		t.Errorf("the packs take %d bytes", size)
	}
}

func TestFilesMovedByHand(t *testing.T) {
	j := small(t.TempDir(), 100)
	slide(t, j, "r1", 0, 3)
	dir := j.deviceDir("r1")
	oldest := filepath.Join(dir, must(filesIn(dir, looseSuffix))(t)[0])
	backup := must(os.ReadFile(oldest))(t)
	for n := 1; n < 9; n++ {
		slide(t, j, "r1", n, 3)
	}
	journalled(t, j, 9, Record{Device: "r1", Status: Failed})
	check(t, os.Remove(filepath.Join(dir, must(filesIn(dir, looseSuffix))(t)[0])))
	want := everything(t, j)
	check(t, os.WriteFile(oldest, backup, 0o600))
	if got := everything(t, j); got != want {
		t.Errorf("with an old record restored:\n%s\nwant\n%s", got, want)
	}

	for _, name := range must(filesIn(dir, looseSuffix))(t) {
		check(t, os.Remove(filepath.Join(dir, name)))
	}
	next, packed := Record{Device: "r1", Run: "z"}, must(newestPack[checkpoint](dir))(t)
	if check(t, j.Write(&next)); next.Serial != packed.Last+1 || packed.Last == 0 {
		t.Errorf("with only packs left, the next serial is %d", next.Serial)
	}

	newest := slices.Max(must(packsIn(dir))(t))
	check(t, os.Truncate(newest, sizeOf(newest)-1))
	if _, err := j.WholePast("r1"); err == nil || !strings.Contains(err.Error(), newest+" is damaged") {
		t.Errorf("a pack that is cut off gives %v", err)
	}
}

// diskUse counts each file in whole blocks of 4 kB.
func diskUse(tb testing.TB, dir string) (files int, size int64) {
	check(tb, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files, size = files+1, size+(sizeOf(path)+4095)/4096*4096
		}
		return err
	}))
	return files, size
}

func TestAPushCostsItsChangeNotItsList(t *testing.T) {
	j := At(t.TempDir())
	for n := range 100 {
		slide(t, j, "r1", n, 100)
	}
	// Loose, each push would take three blocks.
	if _, size := diskUse(t, j.dir); size > 100*3*4096/3 {
		t.Errorf("100 pushes take %d bytes", size)
	}
	if events := must(j.History([]string{"r1"}, 0))(t); len(events) != 100 || events[99].Reason != "push 0" || events[99].Devices[0].Added != 1 {
		t.Errorf("the history has %d runs", len(events))
	}
}

// BenchmarkTenThousandPushes does what a push does with the journal. Its ratio
// compares the last 250 pushes with an early 250, made in turns on two journals.
func BenchmarkTenThousandPushes(b *testing.B) {
	const pushes, size, timed = 10_000, 2000, 250
	push := func(j *Journal, n int) time.Duration {
		start := time.Now()
		// A list that was never recorded makes Past read as far back as it ever does.
		must(j.Past("r1", []models.List{listOf("ddos"), listOf("unused")}))(b)
		slide(b, j, "r1", n, size)
		return time.Since(start)
	}
	for b.Loop() {
		young, old := At(b.TempDir()), At(b.TempDir())
		for n := range pushes - timed {
			if slide(b, old, "r1", n, size); n < timed {
				slide(b, young, "r1", n, size)
			}
		}
		var early, late time.Duration
		for n := range timed {
			early += push(young, timed+n)
			late += push(old, pushes-timed+n)
		}
		_, used := diskUse(b, old.dir)
		b.ReportMetric(float64(used)/1e6, "MB")
		b.ReportMetric(float64(late)/float64(early), "late/early")
		b.ReportMetric(float64(len(must(old.History([]string{"r1"}, 0))(b))), "pushes-kept")
	}
}

// testdata/packed-v1 stands for what users have stored. It must never be edited.
func TestPacksOfFormat1StayReadable(t *testing.T) {
	j, n := At(filepath.Join("testdata", "packed-v1")), 9
	find := j.RunFinder()
	for record, err := range j.Newest("edge1") {
		n--
		edit, run := must(record, err)(t).Edits[0], must(find(record.Run))(t)
		if !edit.Before.Equal(hosts(n, 3)) || !edit.After.Equal(hosts(n+1, 3)) || run.Reason != fmt.Sprint("push ", n) {
			t.Errorf("push %d is %+v of %+v", n, record, run)
		}
	}
	if n != 0 {
		t.Errorf("%d records are missing", n)
	}
}
