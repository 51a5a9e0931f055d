CREATE TABLE "messages" (
  "id" SERIAL CONSTRAINT "messages_pkey_wgyejycc" PRIMARY KEY,
  "text" VARCHAR(500) NOT NULL,
  "sent_at" TIMESTAMP WITH TIME ZONE NOT NULL DEFAULT date_trunc('milliseconds', now())
);
