CREATE TABLE "users" (
  "id" SERIAL CONSTRAINT "users_pkey_1hpb5qi1" PRIMARY KEY,
  "name" VARCHAR(24) NOT NULL,
  "salt" TEXT NOT NULL,
  "hash" TEXT NOT NULL
);

CREATE TABLE "sessions" (
  "hash" TEXT NOT NULL,
  "user_id" INTEGER NOT NULL,
  "ends_at" BIGINT NOT NULL
);

CREATE TABLE "limits" (
  "name" TEXT NOT NULL,
  "uses" INTEGER NOT NULL,
  "ends_at" BIGINT NOT NULL
);

CREATE TABLE "rooms" (
  "id" SERIAL CONSTRAINT "rooms_pkey_1x2dqm21" PRIMARY KEY,
  "name" VARCHAR(40) NOT NULL
);

CREATE TABLE "members" (
  "room_id" INTEGER NOT NULL,
  "user_id" INTEGER NOT NULL
);

CREATE TABLE "messages" (
  "id" SERIAL CONSTRAINT "messages_pkey_wgyejycc" PRIMARY KEY,
  "room_id" INTEGER NOT NULL,
  "user_id" INTEGER NOT NULL,
  "text" TEXT NOT NULL,
  "at" BIGINT NOT NULL
);

CREATE UNIQUE INDEX "users_name_key_19zjqiv1" ON "users" ("name");

CREATE UNIQUE INDEX "sessions_hash_key_172mbeh1" ON "sessions" ("hash");

CREATE UNIQUE INDEX "limits_name_key_1ux1nqvp" ON "limits" ("name");

CREATE INDEX "members_user_id_idx_1g5f0bo1" ON "members" ("user_id");

CREATE UNIQUE INDEX "members_room_id_user_id_key_14gulnz1" ON "members" ("room_id", "user_id");

CREATE INDEX "messages_room_id_id_idx_1g9qa9c1" ON "messages" ("room_id", "id");

ALTER TABLE "sessions" ADD CONSTRAINT "sessions_user_id_fkey_qc8gs8cv"
  FOREIGN KEY ("user_id") REFERENCES "users" ("id") ON DELETE CASCADE;

ALTER TABLE "members" ADD CONSTRAINT "members_room_id_fkey_qy5fym1j"
  FOREIGN KEY ("room_id") REFERENCES "rooms" ("id") ON DELETE CASCADE;

ALTER TABLE "members" ADD CONSTRAINT "members_user_id_fkey_1hfm21q1"
  FOREIGN KEY ("user_id") REFERENCES "users" ("id") ON DELETE CASCADE;

ALTER TABLE "messages" ADD CONSTRAINT "messages_room_id_fkey_1clgo6r1"
  FOREIGN KEY ("room_id") REFERENCES "rooms" ("id") ON DELETE CASCADE;

ALTER TABLE "messages" ADD CONSTRAINT "messages_user_id_fkey_uyf1wf1u"
  FOREIGN KEY ("user_id") REFERENCES "users" ("id") ON DELETE CASCADE;
