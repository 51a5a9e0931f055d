CREATE TABLE "users" (
  "id" INTEGER PRIMARY KEY AUTOINCREMENT,
  "name" TEXT NOT NULL,
  "salt" TEXT NOT NULL,
  "hash" TEXT NOT NULL
);

CREATE TABLE "sessions" (
  "hash" TEXT NOT NULL,
  "user_id" INTEGER NOT NULL REFERENCES "users" ("id") ON DELETE CASCADE,
  "ends_at" INTEGER NOT NULL
);

CREATE TABLE "limits" (
  "name" TEXT NOT NULL,
  "uses" INTEGER NOT NULL,
  "ends_at" INTEGER NOT NULL
);

CREATE TABLE "rooms" (
  "id" INTEGER PRIMARY KEY AUTOINCREMENT,
  "name" TEXT NOT NULL
);

CREATE TABLE "members" (
  "room_id" INTEGER NOT NULL REFERENCES "rooms" ("id") ON DELETE CASCADE,
  "user_id" INTEGER NOT NULL REFERENCES "users" ("id") ON DELETE CASCADE
);

CREATE TABLE "messages" (
  "id" INTEGER PRIMARY KEY AUTOINCREMENT,
  "room_id" INTEGER NOT NULL REFERENCES "rooms" ("id") ON DELETE CASCADE,
  "user_id" INTEGER NOT NULL REFERENCES "users" ("id") ON DELETE CASCADE,
  "text" TEXT NOT NULL,
  "at" INTEGER NOT NULL
);

CREATE UNIQUE INDEX "users_name_key_19zjqiv1" ON "users" ("name");

CREATE UNIQUE INDEX "sessions_hash_key_172mbeh1" ON "sessions" ("hash");

CREATE UNIQUE INDEX "limits_name_key_1ux1nqvp" ON "limits" ("name");

CREATE INDEX "members_user_id_idx_1g5f0bo1" ON "members" ("user_id");

CREATE UNIQUE INDEX "members_room_id_user_id_key_14gulnz1" ON "members" ("room_id", "user_id");

CREATE INDEX "messages_room_id_id_idx_1g9qa9c1" ON "messages" ("room_id", "id");
