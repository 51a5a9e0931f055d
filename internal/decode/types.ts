/** The types that decoders share with their users. */

/** One thing that is wrong with an input. */
export interface Issue {
  /** The keys and indexes that lead to it. */
  path: (string | number)[];
  /** A sentence that can be shown to the person who sent it. */
  message: string;
  /** What would have been right. Another library's schema does not say. */
  expected?: string;
  /** What came, shortened. Another library's schema does not say. */
  received?: string;
}

/** A decoded value, or the first 50 issues. */
export type Result<T> = { ok: true; value: T } | { ok: false; issues: Issue[] };

/** What a Standard Schema returns. */
export type StandardResult<T> =
  | { readonly value: T; readonly issues?: undefined }
  | {
    readonly issues: readonly {
      readonly message: string;
      readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
    }[];
  };

/** A decoder, or a schema of any library that implements Standard Schema, such as zod or valibot. */
export interface Schema<T = unknown> {
  /** The Standard Schema interface. */
  readonly "~standard": {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => StandardResult<T> | Promise<StandardResult<T>>;
    readonly types?: { readonly input: unknown; readonly output: T } | undefined;
  };
}

/** The type that a decoder gives. */
export type Infer<S> = S extends Schema<infer T> ? T : never;

/** A JSON Schema, in the 2020-12 dialect that OpenAPI 3.1 uses. */
export type JsonSchema = Record<string, unknown>;

/** Turns an unknown value into a `T`, or says what is wrong with it. */
export interface Decoder<T> extends Schema<T> {
  /** The Standard Schema and Standard JSON Schema interfaces. */
  readonly "~standard": Schema<T>["~standard"] & {
    readonly jsonSchema: Record<"input" | "output", (options: { target: string }) => JsonSchema>;
  };
  /** Converts the decoded value. */
  map<U>(convert: (value: T) => U): Decoder<U>;
  /** Narrows the decoded value. `path` puts the issue on a field inside it. */
  refine<U extends T>(
    test: (value: T) => value is U,
    message: string,
    path?: Issue["path"],
  ): Decoder<U>;
  /** Checks the decoded value. `path` puts the issue on a field inside it. */
  refine(test: (value: T) => boolean, message: string, path?: Issue["path"]): Decoder<T>;
  /** Chooses, from the decoded value, the decoder that then reads the same input. */
  andThen<S extends Schema>(choose: (value: T) => S): Decoder<Infer<S>>;
  /** Replaces the message of every issue, for a form that people read. */
  withMessage(message: string): Decoder<T>;
  /** Adds a description to its JSON Schema. */
  describe(description: string): Decoder<T>;
}

/** The object that a shape of decoders gives. A field that may be undefined may be left out. */
export type InferShape<Shape> = (
  & {
    -readonly [Key in keyof Shape as undefined extends Infer<Shape[Key]> ? never : Key]: Infer<
      Shape[Key]
    >;
  }
  & {
    -readonly [Key in keyof Shape as undefined extends Infer<Shape[Key]> ? Key : never]?: Infer<
      Shape[Key]
    >;
  }
) extends infer Joined ? { [Key in keyof Joined]: Joined[Key] } : never;
