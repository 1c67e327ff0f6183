import copy
import errno
import json
import operator
import pickle

from support import TestCase

import factcache

EVENT = {"type": "é", "data": {"price": 0.1 + 0.2, "wide": 2**70 + 1, "lines": [{"qty": 2}, [1]]}}


class Reader(TestCase):
    def reader(self, files, **options):
        folder = self.folder()
        for name, content in files.items():
            (folder / name).write_bytes(content if type(content) is bytes else content.encode())
        reader = factcache.RecordReader(folder, **{"max_size": 1 << 20, **options})
        self.addCleanup(reader.close)
        return reader

    def test_a_hit_needs_no_file_and_is_the_same_object(self):
        reader = self.reader({"a.json": json.dumps(EVENT), "b": "null"})
        self.assertEqual([reader.read(name) for name in reader.ledger()], [EVENT, None])
        for name in ("a.json", "b"):
            (reader.path / name).unlink()
        self.assertIs(reader.read("a"), reader.read(b"a"))
        self.assertIsNone(reader.read("b"))
        self.assertEqual(reader.cache.top(5), [("a", 3), ("b", 2)])

    def test_json_as_people_save_it(self):
        text = json.dumps(EVENT, indent=1, ensure_ascii=False).replace("\n", "\r\n")
        files = {encoding: text.encode(encoding) for encoding in ("utf-8-sig", "utf-16")}
        reader = self.reader(files)
        for name, raw in files.items():
            self.assertEqual((reader.read(name), reader.read_raw(name)), (EVENT, raw))

    def test_no_change_reaches_a_later_read(self):
        reader = self.reader({"a": json.dumps(EVENT)})
        data = reader.read("a")["data"]
        for target, plain in [(data, dict), (data["lines"], list), (data["lines"][0], dict)]:
            reading = {"copy", "count", "fromkeys", "get", "index", "items", "keys", "values"}
            for name in {name for name in dir(plain) if name[0] != "_"} - reading:
                self.assertRaisesRegex(TypeError, "read-only", getattr(target, name))
            in_place = [operator.ior] if plain is dict else [operator.iadd, operator.imul]
            for change in (operator.delitem, lambda t, k: operator.setitem(t, k, 0), *in_place):
                self.assertRaisesRegex(TypeError, "read-only", change, target, 0)
        self.assertEqual(json.loads(json.dumps(reader.read("a"))), EVENT)

    def test_copies_are_plain(self):
        event = self.reader({"a": json.dumps(EVENT)}).read("a")
        for own in (copy.deepcopy(event), pickle.loads(pickle.dumps(event))):
            own["data"]["lines"][1].append(2)
        self.assertEqual(
            {type(own) for own in (copy.copy(event), event.copy(), event | {})}, {dict}
        )
        self.assertEqual((event, repr(event)), (EVENT, repr(EVENT)))

    def test_the_deepest_record_that_is_allowed(self):
        reader = self.reader({"deep": "[" * 256 + "]" * 256, "deeper": "[" * 257 + "]" * 257})
        self.assertEqual(copy.deepcopy(reader.read("deep")), reader.read("deep"))
        self.assertRaises(factcache.OverLimitError, reader.read, "deeper")

    def test_errors_name_their_cause_and_are_not_cached(self):
        reader = self.reader({"broken": "{\n oops", "a": "1"})
        self.assertRaisesRegex(factcache.JsonError, "line 2, column 2", reader.read, "broken")
        self.assertRaisesRegex(factcache.NotFoundError, '^no record "z"', reader.read, "z")
        self.assertRaises(factcache.InvalidNameError, reader.read, "../a")
        self.assertRaises(factcache.InvalidNameError, reader.read, "a\0")
        self.assertRaisesRegex(factcache.InvalidArgumentError, "UTF-8", reader.read, "\udc80")
        self.assertRaisesRegex(TypeError, "record_id", reader.read, 5)
        self.assertRaises(factcache.UnsupportedError, reader.stream, "order-1")
        self.assertEqual(reader.cache.count(), 0)
        with self.assertRaises(factcache.IoError) as caught:
            factcache.RecordReader(reader.path / "absent")
        self.assertEqual(caught.exception.errno, errno.ENOENT)
        reader.close()
        for call in (reader.read, reader.read_raw, reader.stream):
            self.assertRaises(factcache.ClosedError, call, "a")

    def test_a_decoder_of_one_s_own_and_no_cache(self):
        reader = self.reader({"a": "[1]"}, decoder=lambda *both: both, max_size=None)
        self.assertEqual(reader.read("a"), ("a", "[1]"))
        (reader.path / "a").write_text("[2]")
        self.assertEqual(reader.read("a"), ("a", "[2]"))
