import json
import os
import subprocess
from pathlib import Path

from support import TestCase

import factcache


class Samples(TestCase):
    def test_each_database_gives_what_fact_itself_read(self):
        archive, folder = Path(os.environ["FACTCACHE_DATA"], "fact/databases.tar.gz"), self.folder()
        subprocess.run(["tar", "-xzf", archive, "-C", folder], check=True)
        answers = sorted(folder.rglob("*.expected.json"))
        self.assertEqual(len(answers), 6)
        for answer in answers:
            name, expected = answer.name.split(".")[0], json.loads(answer.read_bytes())
            with (
                self.subTest(name),
                factcache.RecordReader(answer.parent / name, max_size=1 << 24) as reader,
            ):
                self.assertEqual(list(reader.ledger()), expected["ledger"])
                for stream, ids in expected["streams"].items():
                    self.assertEqual(list(reader.stream(stream)), ids)
                for record_id, event in expected["records"].items():
                    if reader.read_raw(record_id).startswith(b"\x83"):
                        self.assertRaisesRegex(
                            factcache.UnsupportedError, "Erlang", reader.read, record_id
                        )
                    else:
                        self.assertEqual(reader.read(record_id), event)
